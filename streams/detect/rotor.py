"""One turbine's detection, moved on by one block or one order."""

from typing import Final

import numpy as np

from ...models.detection import production
from ...models.detection.limits import Limits
from ...models.detection.monitor import Monitor
from ...models.estimation.evidence import Change
from ...models.estimation.gains import Knowledge
from ...models.estimation.observation import GRAVITY, Observation, observe_block
from ...models.estimation.priors import MAX_IDLE_WIND_M_S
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
from .refit import is_due, refit
from .state import DetectState, Estimates
from .trims import follow_trim, is_settling, reported_trim, trim_in_force
from .unphased import follow_amplitudes

FOREIGN_BLOCKS: Final = 4  # our choice
OTHER_CHANNELS_BLOCKS: Final = 4  # our choice
"""A channel must be gone, or back, this long before detection goes on with the new set."""
HEAVIEST_KG_M: Final = 5e5  # our choice; a large blade's mass moment, where nothing tells it
LEAST_REFERENCE_BLOCKS: Final = 10  # our choice


class Rotor:
    """Lives for one input. Afterwards its attributes say what that input showed."""

    def __init__(self, turbine: str, state: DetectState, profile: Profile) -> None:
        self.state, self.profile = state, profile
        self.alarms = Alarms(turbine, state)
        self.observed: dict[str, Pair] = {}
        self.trim_deg: tuple[float, ...] | None = None
        self.notes: list[Note] = []
        self.basis: TrimBasis | None = None
        self._latest_change: list[Change] = []
        self._drop_foreign_signature()

    def take(self, block: Features) -> production.Block | None:
        """What it gives must be added to the monitor, and the outcome passed to ``follow``."""
        state, turbine = self.state, self.profile.turbine
        continues = bool(state.clock_s) and block.start_s <= state.end_s < block.end_s
        span_s = block.end_s - (state.end_s if continues else block.start_s)
        state.seconds += span_s * (block.left_out != "missing_data")
        state.clock_s += max(span_s, 1e-2, block.end_s - state.end_s if state.clock_s else 0)
        state.end_s = block.end_s
        self.trim_deg = reported_trim(block, turbine)
        if block.left_out == "azimuth":
            self.notes += check_azimuth(state, self.alarms, block, None)
        if block.operating is None or not block.operating.rotor_speed_rpm > 0:
            return None
        if block.idling:
            self._weigh_blades(block)
        if block.left_out:
            return None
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
        monitor.size.add(seen, block.tower_hz)
        self.notes += contradictions(turbine, monitor.size)
        if follow_trim(state, block, self.trim_deg):
            monitor.set_trim(trim_in_force(state, turbine), state.clock_s - 1e-3)
            state.young_blocks, state.changed_s, state.one_p = 0, monitor.trimmed_s, {}
            state.estimates.misalignment_deg = state.estimates.misalignment_sd_deg = None
        elif not state.available:
            monitor.trim = trim_in_force(state, turbine)
        if not continues:
            monitor.forget_neighbour()
        if self._settle_channels(monitor, seen) and not is_settling(block, self.profile.settings):
            if monitor.names:
                return self._for_monitor(monitor, seen)
            if block.phased or not follow_amplitudes(
                state, self.profile, self.alarms, block, monitor.size, continues
            ):
                self.notes.append(wording.NO_OBSERVABLES)
        self._end(block)
        return None

    def follow(self, block: Features, added: production.Block, shown: production.Shown) -> None:
        state, monitor, known = self.state, added.monitor, added.known
        if shown.off_curve:
            self.notes.append(wording.OFF_SIGNATURE)
        state.young_blocks += 1
        state.unseen_blocks += 1
        if monitor.level >= 1 and monitor.evidence.changes[-1:] != self._latest_change:
            state.young_blocks = round(monitor.since(monitor.evidence.changes[-1].time_s)[0])
        if is_due(state, monitor, known.design, shown.signed_noise, self.profile.may_trim):
            changes = len(monitor.evidence.changes)
            self.basis = refit(state, known, self.profile, self.alarms)
            if len(monitor.evidence.changes) < changes:
                state.young_blocks = round(monitor.since(state.changed_s)[0])
        left_out = state.estimates.left_out
        self.observed = {
            name: (real, imaginary)
            for name, (real, imaginary) in zip(known.design.names, shown.values, strict=True)
            if not (left_out and name.startswith(left_out))
        }
        self._end(block)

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
        if (
            monitor.since(max(state.changed_s, monitor.evidence.reference_s or 0))[0]
            < LEAST_REFERENCE_BLOCKS
        ):
            return False
        state.accepting = False
        monitor.accept(state.clock_s + 1e-3)
        state.reference_trim_deg = state.trim_deg or (0.0,) * len(monitor.trim)
        state.estimates, state.one_p, state.young_blocks = Estimates(), {}, 0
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
        state.estimates, state.one_p, state.young_blocks = Estimates(), {}, 0
        state.changed_s = state.clock_s + 1e-3
        if state.monitor:
            state.monitor.repair(state.changed_s, pitch, mass)

    def refit_now(self) -> None:
        """Fit the evidence, due or not."""
        if (monitor := self.state.monitor) and monitor.names:
            self.basis = refit(self.state, self.knowledge(monitor), self.profile, self.alarms)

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

    def knowledge(self, monitor: Monitor) -> Knowledge:
        return Knowledge(
            self.state.available, self.profile.turbine, self.profile.table, monitor.size
        )

    def _weigh_blades(self, block: Features) -> None:
        assert block.operating is not None
        wind, monitor = block.operating.wind_speed_m_s, self._monitor()
        if (wind or 0) <= MAX_IDLE_WIND_M_S:
            seen = observe_block(block, self.profile.turbine.blades)
            trim = np.radians(self.trim_deg) if self.trim_deg else monitor.trim
            table = self.profile.table
            weight = GRAVITY * ((table and table.signature.blade_moment_kg_m) or HEAVIEST_KG_M)
            monitor.add_idling(seen, self.state.clock_s, trim, wind is not None, weight)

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
        state.available, state.signature, state.other_blocks = seen.names, self.profile.signature, 0
        monitor.restart(self.knowledge(monitor).design.names)
        state.estimates, state.one_p, state.young_blocks = Estimates(), {}, 0
        return True

    def _for_monitor(self, monitor: Monitor, seen: Observation) -> production.Block:
        state, known = self.state, self.knowledge(monitor)
        limits = Limits.of(self.profile.settings.detection, known.like)
        alarmed = any(s.alarm.cause in ("pitch", "mass", "unknown") for s in state.standing)
        self._latest_change = monitor.evidence.changes[-1:]
        return production.Block(monitor, known, seen, state.clock_s, limits, alarmed)
