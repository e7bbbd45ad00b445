"""The next step of a trimming session: wait, probe, correct, go back or stop."""

from typing import Final

from ..asymmetry import asymmetry, per_blade
from .identify import Estimate, identify
from .offsets import Offsets, reachable, same, spread
from .probing import (
    BETTER_SENSORS,
    HEAVY_BLADE,
    MAX_PROBES,
    PATIENCE_S,
    SIDEWAYS_ONLY,
    probe,
    without_gain,
)
from .readings import Readings
from .step import Action, Situation, Step
from .traits import GAUGE_MEANS

MIN_MEASURE_S: Final = 170.0
MIN_FREEDOM: Final = 4
MAX_DOUBT: Final = 0.05
"""The chance of there being no pitch fault at all, over which nothing is trimmed."""
CHANGED: Final = 3.0
"""Standard deviations by which the witness must change to show a step better or worse."""
FINAL_PRECISION_STEPS: Final = 0.3
MOVE_PRECISION: Final = 0.015
MIN_PATIENCE: Final = 0.07
VAGUE_GAIN: Final = 0.2
HEAVY_UNITS: Final = 1.4


def next_step(situation: Situation) -> Step:
    """Decide from all that has been measured. The present trim is that of the latest visit."""
    if not ready(situation):
        reason = f"Too little data at this trim: record {MIN_MEASURE_S / 60:.0f} min or more."
        return Step("wait", situation.present, reason, situation.start)
    readings = Readings.of(situation.evidence)
    estimate = identify(situation.evidence, readings, situation.known)
    if estimate is None:
        return _unidentified(situation, readings)
    return _Planner(situation, readings, estimate).step()


def ready(situation: Situation) -> bool:
    """Whether the present visit is long enough to judge, and the noise is known."""
    evidence = situation.evidence
    if sum(visit.freedom for visit in evidence.visits) < MIN_FREEDOM:
        return False
    if situation.measured_s >= MIN_MEASURE_S:
        return True
    # A correction that plainly went the wrong way is not left in force to be measured in full.
    early = situation.corrected and len(evidence.visits) > 1 and evidence.visits[-1].freedom > 0
    return early and Readings.of(evidence).growth(-1, since=-2) > 2 * CHANGED


def _unidentified(situation: Situation, readings: Readings) -> Step:
    if situation.corrected and readings.growth(-1, since=0) > CHANGED:
        return Step("fail", situation.start, _CONTRADICTION, situation.start)
    return without_gain(situation, readings)


_CONTRADICTION: Final = (
    "The steps contradict each other. Check that each offset reaches the blade it is meant for, "
    "that no actuator sticks, and the blade_order and azimuth settings."
)


class _Planner:
    """The decision once the error is sized."""

    def __init__(self, situation: Situation, readings: Readings, estimate: Estimate) -> None:
        self.situation, self.readings, self.estimate = situation, readings, estimate
        error = estimate.posterior.error
        self.error = per_blade(error.mean, len(situation.start))
        self.sd = estimate.between_blades(error.likeliest_sd)
        self.resolution = situation.limits.resolution
        self.worthwhile = max(0.8 * situation.settings.detection.min_pitch_deg, self.resolution)
        self.faulty = (
            estimate.fits
            and self.left_by(situation.start) > self.worthwhile
            and error.chance_of(-complex(asymmetry(situation.start))) < MAX_DOUBT
        )
        self.best = self._best_visit()

    def left_by(self, trim: Offsets) -> float:
        """The spread that a trim leaves, of the part that shows once per revolution."""
        return spread(self.error + per_blade(complex(asymmetry(trim)), len(trim)))

    def step(self) -> Step:
        situation = self.situation
        worse = situation.corrected and self.readings.growth(-1, since=self.best) > CHANGED
        if not self.estimate.fits:
            if worse or situation.eager or situation.measured_s >= PATIENCE_S:
                return self._answer("fail", situation.start, _CONTRADICTION)
            return self._wait("The steps do not agree yet")
        if worse and situation.setbacks:
            return self._answer("fail", self.fallback, "A second correction made things worse.")
        if worse:
            return self._answer("revert", self.fallback, "The correction made things worse.")
        return self._correct() if self.faulty else self._leave_alone()

    @property
    def fallback(self) -> Offsets:
        return self.situation.evidence.visits[self.best].trim_deg

    def _best_visit(self) -> int:
        """The start, unless both the model and the plain readings show another trim better."""
        trims = [visit.trim_deg for visit in self.situation.evidence.visits]
        better = [
            visit
            for visit, trim in enumerate(trims)
            if self.faulty
            and self.left_by(trim) < self.left_by(trims[0])
            and self.readings.growth(visit, since=0) < -CHANGED
        ]
        return min(
            better, key=lambda v: abs(self.readings.values[v, self.readings.witness]), default=0
        )

    def _correct(self) -> Step:
        situation, present = self.situation, self.situation.present
        left = self.left_by(present)
        # A rotor that has been mended at the hub is left with no trim at all.
        mended = spread(self.error) < self.worthwhile
        target = reachable(present, self.error * (0 if mended else -1), situation.limits)
        benefit = left - self.left_by(target)
        clear = left > self.resolution + self.sd / 2 and benefit > max(self.sd, 1e-3)
        if mended and left <= self.worthwhile:
            clear = not same(target, present)
        elif left + 2 * self.sd <= 1.5 * self.resolution:
            return self._stop()
        if self._worth_waiting(left) and not (situation.eager and benefit > 3 * self.sd):
            return self._wait(f"About {left:.2f}° is left between blades")
        if not clear:
            return self._stop()
        if situation.steps >= situation.settings.trim.max_steps:
            reason = f"trim.max_steps is used up, with {self.left_by(self.fallback):.2f}° left."
            return self._answer("refuse", self.fallback, reason)
        reason = (
            f"The blades differ by {left:.2f} ± {self.estimate.sd_deg:.2f}°, and this trim should "
            f"leave {left - benefit:.2f}°."
        )
        return self._answer("correct", target, reason)

    def _stop(self) -> Step:
        present = self.situation.present
        left = self.left_by(present)
        if not same(present, self.fallback) and self.readings.growth(-1, since=0) > -CHANGED:
            if not self.situation.out_of_time:
                return self._wait("The trim is not yet shown to have helped")
            return self._answer("refuse", self.fallback, "The trim is not shown to have helped.")
        if left > self.left_by(self.fallback) + self.resolution:
            return self._answer("refuse", self.fallback, "An earlier trim was better.")
        remaining = f"{left:.2f} ± {self.estimate.sd_deg:.2f}° is left between blades"
        if left > 2 * self.resolution + 3 * self.sd:
            reason = f"The limits on offset and minimum pitch allow no more: {remaining}."
            return self._answer("refuse", present, reason)
        if left > 2 * self.resolution and self.sd > 2 * self.resolution:
            return self._answer("refuse", present, f"The sensors resolve no more: {remaining}.")
        return self._answer("done", present, f"Balanced: {remaining}, too little to act on.")

    def _leave_alone(self) -> Step:
        """No pitch fault is proven, so the rotor goes back to how it was, sooner or later."""
        situation, posterior = self.situation, self.estimate.posterior
        start, seen = situation.start, self.left_by(situation.start)
        sound = seen + 2 * self.estimate.sd_deg < 1.5 * self.worthwhile and seen < self.worthwhile
        heavy = self._looks_heavy()
        if heavy and situation.eager and seen < 3 * self.sd:
            return self._answer("refuse", start, HEAVY_BLADE)
        if not sound and self._worth_waiting(0, fine=seen > self.worthwhile):
            return self._wait("No pitch error is proven yet")
        vague = posterior.level_sds.min() > VAGUE_GAIN
        if not sound and vague and 0 < situation.probes < MAX_PROBES:
            return probe(situation, self.readings)._replace(estimate=self.estimate)
        size = f"{seen:.2f} ± {self.estimate.sd_deg:.2f}° between blades"
        if seen > 2 * max(self.worthwhile, self.sd) or self.estimate.names == ("accel_ss",):
            return self._answer("refuse", start, self._ambiguity(size))
        if heavy:
            return self._answer("refuse", start, HEAVY_BLADE)
        return self._answer("done", start, f"No pitch error worth a trim is proven: {size}.")

    def _looks_heavy(self) -> bool:
        weighed = "accel_ss" in self.estimate.names
        heavy = self.estimate.posterior.mass_units > HEAVY_UNITS
        return self.readings.sideways and (heavy or not weighed)

    def _ambiguity(self, size: str) -> str:
        names = self.estimate.names
        if names == ("accel_ss",):
            return SIDEWAYS_ONLY
        other = "a gauge's offset" if set(names) <= set(GAUGE_MEANS) else "a heavy blade"
        return f"What looks like {size} cannot be told from {other}. {BETTER_SENSORS}"

    def _worth_waiting(self, move_deg: float, fine: bool = False) -> bool:
        """Whether the estimate is too rough, and more data at this trim would mend that."""
        precise = FINAL_PRECISION_STEPS * self.resolution * (2 if self.situation.eager else 1)
        return (
            not self.situation.out_of_time
            and self.sd > max(precise / 2 if fine else precise, MOVE_PRECISION * move_deg)
            and self.estimate.posterior.patience > MIN_PATIENCE
        )

    def _wait(self, finding: str) -> Step:
        reason = f"{finding} (±{self.estimate.sd_deg:.2f}°). More data at this trim will tell."
        return self._answer("wait", self.situation.present, reason)

    def _answer(self, action: Action, trim: Offsets, reason: str) -> Step:
        # A pitch error that is not proven may be something else, so it is not reported.
        sized = self.faulty or self.left_by(self.situation.start) <= 2 * self.worthwhile
        return Step(
            action, trim, reason, self.fallback, self.estimate, sized and self.estimate.fits
        )
