"""An alarm's life: raised once, updated when its cause or blade becomes clearer, cleared."""

from collections.abc import Collection
from typing import Final

from msgspec.structs import replace

from ...schemas import wording
from ...schemas.diagnoses import Alarm
from .findings import Finding
from .state import DetectState, Standing

LEAST_PATIENCE_BLOCKS: Final = 10  # our choice
MOST_PATIENCE_BLOCKS: Final = 240  # our choice
GAUGE_UPDATE_FITS: Final = 2  # our choice


class Alarms:
    """Changes one turbine's standing alarms at one moment, and collects the messages."""

    def __init__(self, turbine: str, state: DetectState) -> None:
        self.messages: list[Alarm] = []
        self._turbine, self._state = turbine, state

    def reconcile(
        self,
        findings: list[Finding],
        refuted: Collection[str],
        plausible: Collection[str],
        blocks: int,
    ) -> None:
        """Bring all but the azimuth alarm in line with a fit that covers ``blocks`` new blocks."""
        unmatched = [s for s in self._state.standing if s.alarm.cause != "azimuth"]
        new = []
        for finding in findings:
            if match := next((s for s in unmatched if _is_same(s.alarm, finding)), None):
                unmatched.remove(match)
                self.support(match, finding)
            else:
                new.append(finding)
        for finding in new:
            # A named fault does not turn unknown while its evidence is young, only run out.
            if any(_family(s.alarm.cause) in finding.might_be for s in self._state.standing):
                unmatched = [s for s in unmatched if _family(s.alarm.cause) != "gauge"]
            elif vague := next((s for s in unmatched if s.alarm.cause == "unknown"), None):
                unmatched.remove(vague)
                self.support(vague, finding)
            else:
                self.raise_(finding)
        for standing in unmatched:
            cause = standing.alarm.cause
            standing.unsupported = 0 if cause in plausible else standing.unsupported + blocks
            gone = cause in refuted or (cause == "unknown" and {"pitch", "mass"} <= set(refuted))
            if gone or standing.unsupported > standing.patience:
                self.clear(standing, "No longer seen.")

    def raise_(self, finding: Finding, onset_s: float | None = None) -> None:
        state = self._state
        state.raised += 1
        blocks = state.young_blocks if onset_s is None else 0
        began_s = onset_s or (
            state.data_time(state.changed_s) if state.changed_s else state.origin_s
        )
        alarm = Alarm(
            turbine=self._turbine,
            id=f"{self._turbine}-{state.origin_s:.0f}-{state.raised}",
            cause=finding.cause,
            blades=finding.blades,
            channel=finding.channel,
            time_s=state.end_s,
            raised_s=state.end_s,
            onset_s=began_s,
            onset_range_s=(onset_s, state.end_s) if onset_s else (None, began_s),
            after_s=round(state.seconds, 1),
            summary=finding.summary,
        )
        alarm = self._dated(alarm, finding)
        patience = min(LEAST_PATIENCE_BLOCKS + 2 * blocks, MOST_PATIENCE_BLOCKS)
        state.standing.append(Standing(alarm, patience))
        self.messages.append(alarm)

    def support(self, standing: Standing, finding: Finding) -> None:
        """A new size only refreshes the words; a new cause or blade is a new revision."""
        standing.alarm = alarm = self._dated(standing.alarm, finding)
        standing.unsupported = 0
        other_blades = bool((set(alarm.blades) ^ set(finding.blades)) - set(finding.also_fits))
        if alarm.cause == finding.cause and alarm.channel == finding.channel and not other_blades:
            standing.wanted = ""
            if alarm.blades == finding.blades:
                standing.alarm = replace(alarm, summary=finding.summary)
            return
        if alarm.cause == finding.cause == "mass" and not finding.blades:
            return
        if alarm.channel is not None:
            # Offset and gain look alike until the load has varied: wait for the new kind to hold.
            wanted = f"{finding.cause} {finding.channel}"
            standing.wanted_for = standing.wanted_for + 1 if wanted == standing.wanted else 1
            standing.wanted = wanted
            if standing.wanted_for < GAUGE_UPDATE_FITS or (finding.blades and not alarm.blades):
                return
        self._revise(
            standing,
            status="updated",
            cause=finding.cause,
            blades=finding.blades,
            channel=finding.channel,
            summary=finding.summary,
            acknowledged=None,
        )

    def _dated(self, alarm: Alarm, finding: Finding) -> Alarm:
        """Later data may date the onset better. A change after the alarm is not its onset."""
        if not (change := finding.onset):
            return alarm
        onset_s, early_s, late_s = map(self._state.data_time, (change.time_s, *change.range_s))
        if onset_s >= (alarm.raised_s or 0):
            return alarm
        return replace(alarm, onset_s=onset_s, onset_range_s=(early_s, late_s))

    def withdraw_blades(self) -> None:
        for standing in self._state.standing:
            if standing.alarm.blades and standing.alarm.cause in ("pitch", "mass"):
                self._revise(standing, status="updated", blades=(), summary=wording.UNPLACED)

    def clear(self, standing: Standing, why: str) -> None:
        self._revise(standing, status="cleared", summary=f"{why} It was: {standing.alarm.summary}")
        self._state.standing.remove(standing)

    def _revise(self, standing: Standing, **changes: object) -> None:
        alarm = standing.alarm
        standing.alarm = replace(
            alarm, revision=alarm.revision + 1, time_s=self._state.end_s, **changes
        )
        self.messages.append(standing.alarm)


def _family(cause: str) -> str:
    return "gauge" if cause.startswith("sensor_") else cause


def _is_same(alarm: Alarm, finding: Finding) -> bool:
    """Gauge alarms go by their axis: the kind of fault, and the blade, may yet be corrected."""
    if alarm.channel is not None and finding.channel is not None:
        return alarm.channel[:4] == finding.channel[:4]
    return alarm.cause == finding.cause
