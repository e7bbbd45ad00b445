"""One turbine's detection, moved on by one block or one order."""

from typing import Final

from ...models.detection import generic
from ...models.detection.design import VALUE
from ...models.detection.estimate import normal_equations, solve
from ...models.detection.isolation import isolate
from ...models.detection.limits import Limits, Scale, limits_for
from ...models.detection.observation import Observation, observe_block
from ...models.detection.sensing import OFF_CURVE, Sensing
from ...models.detection.vibration import Vibration
from ...models.detection.watch import Reference, Watch
from ...schemas.base import Pair
from ...schemas.features import Features
from . import wording
from .alarms import Alarms
from .azimuth import watch_azimuth
from .look import look
from .one_p import average_one_p
from .profiles import Profile
from .schedule import is_due
from .state import OTHER_CHANNELS_BLOCKS, DetectState, Estimates
from .trims import follow_trim, reported_trim

FOREIGN_BLOCKS: Final = 4
LEAST_REFERENCE_BLOCKS: Final = 10


class Rotor:
    """Lives for one input. Afterwards its attributes say what that input showed."""

    def __init__(self, turbine: str, state: DetectState, profile: Profile) -> None:
        self.state, self.profile = state, profile
        self.alarms = Alarms(turbine, state)
        self.observed: dict[str, Pair] = {}
        self.trim_deg: tuple[float, ...] | None = None
        self.warnings: list[str] = []
        self.cusum = 0.0
        self._drop_foreign_signature()

    def take(self, block: Features) -> None:
        state, turbine = self.state, self.profile.turbine
        continues = block.start_s < state.end_s < block.end_s
        if block.left_out != "missing_data":
            state.seconds += block.end_s - (state.end_s if continues else block.start_s)
        state.end_s = block.end_s
        self.trim_deg = reported_trim(block, turbine)
        if block.left_out == "azimuth":
            self.warnings += watch_azimuth(state, self.alarms, block, None)
        if block.left_out or block.operating is None:
            return
        seen = observe_block(block, turbine.blades)
        self.warnings += watch_azimuth(state, self.alarms, block, seen)
        self.warnings += [wording.channel_unusable(*bad) for bad in block.bad_channels.items()]
        if not block.phased:
            self.warnings.append(wording.NO_AZIMUTH)
        self._check_type(seen)
        if state.setup != self.profile.setup or state.production_s > state.inverted_until_s:
            state.inverted = ()
        if state.inverted:
            seen = seen.without(state.inverted)
        state.production_s += block.duration_s
        state.blocks += 1
        self._measure_scale(seen)
        if self._settle_channels(seen):
            self._watch(block, seen, continues)
        if state.inverted:
            self.warnings.append(wording.inverted(state.inverted))
        if block.phased != state.phased:
            state.phased, state.one_p = block.phased, {}
        average_one_p(state.one_p, block)
        wanted = turbine.reference_after_s
        if wanted and state.production_s >= wanted and state.reference_trim_deg is None:
            self.accept()

    def accept(self) -> bool:
        """Take the present asymmetry as the reference. False while too little is known of it."""
        state, watch = self.state, self.state.watch
        if watch is None or state.setup != self.profile.setup:
            return False
        sensing = self.profile.sensing(state.available)
        design = sensing.design
        if (watch.evidence.blocks if design.names else state.blocks) < LEAST_REFERENCE_BLOCKS:
            return False
        if design.names:
            data, limits = watch.averages(sensing), self._limits()
            guess = isolate(design, data, limits).best
            normal = normal_equations(design, data, limits.standing(design), guess)
            fit = solve(normal, range(design.size))
            before = 0 if watch.reference is None else watch.reference.on(design)[0]
            watch.reference = Reference(before + fit.parameters, fit.covariance, design.labels)
        for vibration in state.vibrations.values():
            vibration.accepted_m = abs(vibration.mean_m)
        state.reference_trim_deg = state.trim_deg or (0.0,) * design.blades
        watch.accepted, state.estimates = None, Estimates()
        self._restart(watch, sensing)
        for standing in [s for s in state.standing if s.alarm.cause != "azimuth"]:
            self.alarms.clear(standing, "Accepted as the reference.")
        return True

    def _check_type(self, seen: Observation) -> None:
        state, table = self.state, self.profile.table
        state.foreign_blocks = (
            state.foreign_blocks + 1 if table and table.is_foreign_to(seen) else 0
        )
        if state.foreign_blocks >= FOREIGN_BLOCKS or (state.foreign_blocks and state.blocks == 1):
            state.foreign_setup, state.blocks = self.profile.setup, 0
            self._drop_foreign_signature()

    def _drop_foreign_signature(self) -> None:
        """Another type's gains give wrong sizes with confidence, which is worse than none."""
        if self.state.foreign_setup == self.profile.setup:
            self.profile = self.profile.unsigned
            self.warnings.append(wording.FOREIGN)

    def _limits(self) -> Limits:
        return limits_for(self.profile.detection, Scale(*self.state.scale))

    def _measure_scale(self, seen: Observation) -> None:
        state, signature = self.state, self.profile.signature
        moment = (signature and signature.blade_moment_kg_m) or generic.blade_moment(seen)
        now = (seen.flap_per_rad, moment, seen.point.speed)
        share = 1 / min(state.blocks, 100)
        flap, mass, speed = (
            old + (new - old) * share for old, new in zip(state.scale, now, strict=True)
        )
        state.scale = flap, mass, speed

    def _settle_channels(self, seen: Observation) -> bool:
        """Whether the block has the observables under watch, once a lasting change is followed."""
        state = self.state
        if state.watch is not None and state.setup == self.profile.setup:
            state.other_blocks = 0 if seen.names == state.available else state.other_blocks + 1
            if state.other_blocks < OTHER_CHANNELS_BLOCKS:
                return state.other_blocks == 0
        sensing, old = self.profile.sensing(seen.names), state.watch
        state.watch, state.other_blocks = Watch.start(sensing), 0
        if old is not None:
            state.watch.reference = old.reference
        state.available, state.setup = seen.names, self.profile.setup
        state.vibrations = {n: state.vibrations.get(n) or Vibration() for n in sensing.vibrations}
        state.estimates, state.one_p = Estimates(), {}
        return True

    def _restart(self, watch: Watch, sensing: Sensing) -> None:
        watch.restart(sensing.design)
        self._forget_averages()

    def _forget_averages(self) -> None:
        self.state.one_p = {}
        for vibration in self.state.vibrations.values():
            vibration.restart()

    def _watch(self, block: Features, seen: Observation, continues: bool) -> None:
        state, watch, limits = self.state, self.state.watch, self._limits()
        assert watch is not None
        sensing = self.profile.sensing(state.available)
        if follow_trim(state, block, self.trim_deg):
            self._restart(watch, sensing)
            state.estimates.misalignment_deg = state.estimates.misalignment_sd_deg = None
        if not continues and not sensing.learns_noise:
            watch.noise.previous = None
        values = dict(zip(seen.names, seen.values.tolist(), strict=True))
        since_s = watch.since_s
        if sensing.design.names:
            prepared = watch.update(sensing, seen, block.start_s, limits)
            values |= zip(sensing.design.names, prepared.terms[VALUE].tolist(), strict=True)
            if prepared.response.distance > OFF_CURVE:
                self.warnings.append(wording.OFF_SIGNATURE)
        if since_s is not None and watch.since_s != since_s:
            self._forget_averages()
        was_shaking = self._is_shaking()
        for name, vibration in state.vibrations.items():
            sway_m = values[name] / seen.point.speed**2
            vibration.update(name, sway_m, seen.duration_s, limits.threshold)
        self.cusum = max([watch.level, *(min(v.level, 1) for v in state.vibrations.values())])
        state.unseen_blocks += 1
        urgent = watch.level >= 1 or self._is_shaking() != was_shaking
        if is_due(state, watch, sensing, urgent):
            look(state, sensing, limits, self.profile.turbine, self.alarms)
        self.observed = {
            name: (value.real, value.imag)
            for name, value in values.items()
            if name[:4] not in state.estimates.left_out and name not in state.inverted
        }

    def _is_shaking(self) -> bool:
        return any(v.is_alarming(name) for name, v in self.state.vibrations.items())
