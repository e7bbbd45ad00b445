"""One turbine's detection, moved on by one block or one order."""

from itertools import compress
from typing import Final

import numpy as np

from ...models.arrays import seven_digits
from ...models.detection.monitor import Monitor
from ...models.estimation.changes import LONG_GAP_S
from ...models.estimation.design import CAUSES
from ...models.estimation.gains import Knowledge
from ...models.estimation.observation import GRAVITY, Observation, observe_block
from ...models.estimation.spans import END, START, Averages
from ...schemas import wording
from ...schemas.base import Pair
from ...schemas.diagnoses import TrimBasis
from ...schemas.features import Features
from ...schemas.notes import Note
from .alarms import Alarms
from .azimuth import check_azimuth
from .nameplate import contradictions
from .one_p import average_one_p
from .profiles import Profile
from .refit import blocks_to_fit, refit
from .state import DetectState, Estimates
from .trims import follow_trim, is_settling, reported_trim, trim_in_force
from .unphased import follow_amplitudes

FOREIGN_BLOCKS: Final = 4  # our choice
OTHER_CHANNELS_BLOCKS: Final = 4  # our choice
"""A channel must be gone, or back, this long before detection goes on with the new set."""
HEAVIEST_KG_M: Final = 5e5  # our choice; a large blade's mass moment, where nothing tells it
LEAST_REFERENCE_BLOCKS: Final = 10  # our choice
DOUBTS: Final = ("azimuth_unproven", "clock_drift")
"""The codes of a phase that has proved wrong: what was sized or ruled out with it is void."""
MAX_IDLE_WIND_M_S: Final = 8.0  # our choice
PAUSE_S: Final = 43200.0  # our choice; after so long, the first fits come close together again


class Rotor:
    """Lives for one input. Afterwards its attributes say what that input showed."""

    def __init__(self, turbine: str, state: DetectState, profile: Profile) -> None:
        self.state, self.profile = state, profile
        self.alarms = Alarms(turbine, state)
        self.observed: dict[str, Pair] = {}
        self.trim_deg: tuple[float, ...] | None = None
        self.notes: list[Note] = []
        self.basis: TrimBasis | None = None
        self._drop_foreign_signature()

    def take(self, block: Features) -> None:
        state, turbine = self.state, self.profile.turbine
        continues = bool(state.clock_s) and block.start_s <= state.end_s < block.end_s
        span_s = block.end_s - (state.end_s if continues else block.start_s)
        state.seconds += span_s * (block.left_out != "missing_data")
        state.clock_s += max(span_s, 1e-2, block.end_s - state.end_s if state.clock_s else 0)
        state.end_s, span = block.end_s, (state.clock_s - max(span_s, 1e-2), state.clock_s)
        self.trim_deg = reported_trim(block, turbine)
        if block.left_out == "azimuth":
            self.notes += check_azimuth(state, self.alarms, block, None)
        if block.operating is None or not block.operating.rotor_speed_rpm > 0:
            return
        if block.idling:
            self._weigh_blades(block, span)
        if block.left_out:
            return
        seen = observe_block(block, turbine.blades)
        self.notes += check_azimuth(state, self.alarms, block, seen)
        self.notes += [wording.channel_unusable(*bad) for bad in block.bad_channels.items()]
        if block.received_s is not None:  # A file's reader has said which columns it left.
            self.notes += wording.unknown_channels(tuple(block.channels))
        if block.spikes:
            self.notes.append(wording.spikes(block.spikes))
        if not block.phased:
            self.notes.append(wording.NO_AZIMUTH)
        self._check_type(seen)
        state.production_s += block.duration_s
        monitor = self._monitor()
        monitor.size.add(seen, block.tower_hz, block.runout)
        self.notes += contradictions(turbine, monitor.size)
        if follow_trim(state, block, self.trim_deg):
            self._fold()
            monitor.set_trim(trim_in_force(state, turbine), span[0])
            state.renew()
            state.changed_s, state.one_p = monitor.trimmed_s, {}
            state.estimates.misalignment_deg = state.estimates.misalignment_sd_deg = None
        elif not state.available:
            monitor.trim = trim_in_force(state, turbine)
        if self._settle_channels(monitor, seen) and not is_settling(block, self.profile.settings):
            if monitor.names:
                inputs = (*state.weights_kg_m, *monitor.trim)
                self.watch(Averages.block(seen, monitor.names, span, inputs))
                self._show(monitor, seen)
            elif block.phased or not follow_amplitudes(
                state, self.profile, self.alarms, block, monitor.size, span
            ):
                self.notes.append(wording.NO_OBSERVABLES)
        if not block.phased and any(n.code in DOUBTS for n in block.conventions.notes):
            self.alarms.withdraw_blades()
            state.estimates = Estimates()
        self._end(block)

    def watch(self, blocks: Averages) -> None:
        """Blocks of production with no pause between them, and the fits that fall due."""
        state, monitor, known = self.state, self.state.monitor, self.known
        assert monitor and known
        pause_s = blocks.times[0, START] - monitor.waiting.times[:, END].max(initial=0)
        if len(monitor.waiting) and pause_s > PAUSE_S:
            state.renew()
            state.estimates = Estimates() if pause_s > LONG_GAP_S else state.estimates
        while len(blocks):
            due = blocks_to_fit(state, known, self.profile.may_trim)
            taken = monitor.take(known, blocks[:due])
            state.young_blocks += taken
            state.unseen_blocks += taken
            blocks = blocks[taken:]
            if (taken == due or monitor.level >= 1) and not state.accepting:
                self.basis = refit(state, known, self.profile, self.alarms)

    def _show(self, monitor: Monitor, seen: Observation) -> None:
        if monitor.off_curve:
            self.notes.append(wording.OFF_SIGNATURE)
        shown = seen.of(monitor.names) - (0 if monitor.latest is None else monitor.latest[2])
        pairs = seven_digits(shown[:, None].view(float), abs(shown)[:, None]).tolist()
        self.observed = {
            name: (real, imaginary)
            for name, (real, imaginary) in zip(monitor.names, pairs, strict=True)
            if not name.startswith(self.state.estimates.left_out)
        }

    def _end(self, block: Features) -> None:
        state = self.state
        if block.phased != state.phased:
            state.phased, state.one_p = block.phased, {}
        average_one_p(state.one_p, block)
        wanted = self.profile.turbine.reference_after_s
        due = wanted and state.production_s >= wanted and state.reference_trim_deg is None
        if (due and not state.reference_undone) or state.accepting:
            self.accept()

    def accept(self) -> bool:
        """Take the present asymmetry as the reference. False while too little is known of it."""
        state, monitor = self.state, self.state.monitor
        if monitor is None or state.conventions != self.profile.conventions:
            return False
        since_s = max(state.changed_s, monitor.reference_s or 0)
        if monitor.since(since_s)[0] < LEAST_REFERENCE_BLOCKS:
            return False
        self._fold()
        state.accepting = False
        monitor.accept(state.clock_s)
        state.reference_trim_deg = state.trim_deg or (0.0,) * len(monitor.trim)
        self._start_afresh()
        for standing in [s for s in state.standing if s.alarm.cause != "azimuth"]:
            self.alarms.clear(standing, "Accepted as the reference.")
        return True

    def drop_reference(self) -> None:
        state = self.state
        state.reference_trim_deg = state.reference = None
        state.accepting, state.reference_undone, state.estimates = False, True, Estimates()
        if state.monitor:
            state.monitor.drop_reference()
            self.refit_now()

    def repair(self, pitch: bool, mass: bool) -> None:
        """Nothing is known of the rotor until it has been measured again."""
        state = self.state
        self._start_afresh()
        state.changed_s = state.clock_s
        if state.monitor:
            self._fold()
            state.monitor.repair(state.changed_s, [*compress(CAUSES, (pitch, mass))])

    def _start_afresh(self) -> None:
        self.state.estimates, self.state.one_p = Estimates(), {}
        self.state.renew()

    def _fold(self) -> None:
        if self.state.monitor and (known := self.known):
            self.state.monitor.fold(known, must=True)

    def refit_now(self) -> None:
        """Fit the evidence, due or not."""
        if known := self.known:
            self.basis = refit(self.state, known, self.profile, self.alarms)

    def _monitor(self) -> Monitor:
        state = self.state
        if state.monitor is None or state.conventions != self.profile.conventions:
            for standing in [
                s for s in state.standing if state.monitor and s.alarm.cause != "azimuth"
            ]:
                self.alarms.clear(standing, "Withdrawn, since the conventions have changed.")
            state.monitor = Monitor.start(np.zeros(self.profile.turbine.blades))
            state.conventions, state.available = self.profile.conventions, ()
            state.trim_deg = state.stamped_trim_deg = state.reference_trim_deg = None
            state.reference = None
        return state.monitor

    @property
    def known(self) -> Knowledge | None:
        """None unless the monitor follows the observables that it is for."""
        if not ((monitor := self.state.monitor) and monitor.names):
            return None
        known = self._knowledge(monitor)
        return known if known.design.names == monitor.names else None

    def _knowledge(self, monitor: Monitor) -> Knowledge:
        profile = self.profile
        return Knowledge(self.state.available, profile.turbine, profile.table, monitor.size)

    def _weigh_blades(self, block: Features, span_s: Pair) -> None:
        assert block.operating is not None
        wind, monitor = block.operating.wind_speed_m_s, self._monitor()
        if (wind or 0) <= MAX_IDLE_WIND_M_S:
            seen = observe_block(block, self.profile.turbine.blades)
            trim = np.radians(self.trim_deg) if self.trim_deg else monitor.trim
            table, inputs = self.profile.table, (*self.state.weights_kg_m, *trim.round(3))
            weight = GRAVITY * ((table and table.signature.blade_moment_kg_m) or HEAVIEST_KG_M)
            self._fold()
            idling = Averages.block(seen, seen.names, span_s, inputs)
            monitor.add_idling(seen, idling, wind is not None, weight)

    def _check_type(self, seen: Observation) -> None:
        state, table = self.state, self.profile.table
        state.foreign_blocks = (
            state.foreign_blocks + 1 if table and table.is_foreign_to(seen) else 0
        )
        if state.foreign_blocks >= (
            FOREIGN_BLOCKS if state.estimates.limits.rule_something_out else 1
        ):
            state.foreign_signature = self.profile.signature
            self._drop_foreign_signature()

    def _drop_foreign_signature(self) -> None:
        """Another type's gains give wrong sizes with confidence, which is worse than none."""
        if self.profile.table and self.state.foreign_signature == self.profile.signature:
            self.profile = self.profile.unsigned
            self.notes.append(wording.FOREIGN)

    def _settle_channels(self, monitor: Monitor, seen: Observation) -> bool:
        """Whether the block has the observables in use, once a lasting change is followed."""
        state = self.state
        if monitor.noise and state.signature == self.profile.signature:
            state.other_blocks = 0 if seen.names == state.available else state.other_blocks + 1
            if state.other_blocks < OTHER_CHANNELS_BLOCKS:
                return state.other_blocks == 0
        self._fold()
        state.available, state.signature, state.other_blocks = seen.names, self.profile.signature, 0
        monitor.restart(self._knowledge(monitor).design.names)
        self._start_afresh()
        return True
