"""The next step of a trimming session: wait, probe, correct, go back or stop.

Offsets are in degrees. The estimator has done the measuring; this decides what is worth a move.
"""

from collections.abc import Sequence
from typing import Final, Literal, NamedTuple

import numpy as np

from ...schemas.diagnoses import PASS_LIMIT_DEG, TrimBasis
from ...schemas.settings import Settings
from ..arrays import FloatArray
from ..signals.asymmetry import asymmetry, per_blade
from .balance import balancing_trim, spread
from .offsets import Limits, Offsets, reachable, same

MIN_MEASURE_S: Final = 170.0  # our choice, checked by trim_safety.py
PATIENCE_S: Final = 450.0  # our choice, checked by trim_safety.py
MAX_PROBES: Final = 2  # our choice
MIN_PROBE_DEG: Final = 0.5  # our choice, checked by trim_safety.py
PROBE_ODDS: Final = 5.0  # our choice, checked by trim_safety.py
"""The log-likelihood by which pitch must beat a heavy blade, a gauge or noise to earn a probe."""
LATE_PROBE_ODDS: Final = 1.0  # our choice, checked by trim_safety.py
"""Once the time to measure has run out, only a probe can settle a cause that is still open."""
FINE_BASELINE: Final = 60.0  # our choice, checked by trim_safety.py
"""With such odds the rotor as found is measured well enough at once."""
PROVEN: Final = 3.0  # our choice
"""Standard deviations by which a pitch fault must stand out for a trim to stay."""
VERIFIED: Final = 5.0  # our choice
"""A trim that harms misses its due by the move and a pitch step. That must be so many sd."""
FINAL_PRECISION_STEPS: Final = 0.3  # our choice, checked by trim_safety.py
MOVE_PRECISION: Final = 0.03  # our choice, checked by trim_safety.py
MIN_PATIENCE: Final = 0.09  # our choice, checked by trim_safety.py

HEAVY_BLADE: Final = (
    "The once-per-revolution vibration could all come from a heavy blade, and pitch must not be "
    "used to cancel that. Have the rotor weighed and balanced."
)
CONTRADICTION: Final = (
    "The steps contradict each other. Check that each offset reaches the blade it is meant for, "
    "that no actuator sticks, and the blade_order and azimuth settings."
)
BETTER_SENSORS: Final = "A tower-top moment, or a fore-aft pair of accelerometers, would settle it."

Action = Literal["wait", "probe", "correct", "done", "refuse", "fail"]


class Situation(NamedTuple):
    basis: TrimBasis
    trims: Sequence[Offsets]
    """Those of this session: it started from the first, and the last is in force."""
    settings: Settings
    limits: Limits
    probes: int = 0
    proven_moves: int = 2
    """How many moves this turbine's drives have been seen to follow, up to two."""
    eager: bool = False
    """More data costs a technician's time, so a move is made as soon as it is clearly right."""


class Step(NamedTuple):
    action: Action
    """The last three end the session."""
    trim_deg: Offsets
    """To set next, or to be left at."""
    reason: str
    fallback_deg: Offsets
    """The best trim known, should the session be cut short."""
    error_deg: FloatArray | None = None
    """The pitch error, if it can be reported as such."""


def next_step(situation: Situation) -> Step:
    return _Planner(situation).step()


class _Planner:
    def __init__(self, situation: Situation) -> None:
        self.situation, self.basis, self.limits = situation, situation.basis, situation.limits
        self.start, self.present = situation.trims[0], situation.trims[-1]
        self.steps, self.settings = len(situation.trims) - 1, situation.settings.trim
        self.error = np.subtract(self.basis.misalignment_deg, _at_one_p(self.present))
        self.balance = balancing_trim(complex(asymmetry(self.error)), len(self.present))
        self.sd, self.resolution = self.basis.likeliest_sd_deg, self.limits.resolution
        self.worthwhile = max(0.8 * situation.settings.detection.min_spread_deg, self.resolution)
        self.out_of_time = self.basis.measured_s >= 0.999 * self.settings.max_measure_s
        self.sized = self.basis.sized and not self.basis.surprise_deg
        found = self.found = self.left_by(self.start)
        proven = (
            found > PROVEN * self.basis.sd_deg if self.steps else self.basis.pitch_odds > PROBE_ODDS
        )
        self.faulty = self.sized and found > self.worthwhile and proven
        # A wrong azimuth zero or swapped drives turn a move, and only its own answer shows that.
        moved = spread(np.subtract(self.present, self.start))
        sharp = VERIFIED * self.basis.surprise_sd_deg <= moved + self.resolution
        self.verified = sharp or situation.eager or not moved
        counts = self.verified and self.basis.measured_s >= MIN_MEASURE_S
        measured = situation.trims[: self.steps + counts]
        better = [t for t in measured if self.faulty and self.left_by(t) < found - 2 * self.sd]
        self.fallback = min(better, key=self.left_by, default=self.start)

    def left_by(self, trim: Offsets) -> float:
        """The spread that a trim leaves, of the part that shows once per revolution."""
        return spread(self.error + _at_one_p(trim))

    def step(self) -> Step:
        if self.basis.surprise_deg and self.steps:
            return self._answer("fail", self.start, CONTRADICTION)
        if self.basis.measured_s < MIN_MEASURE_S:
            reason = f"Too little data at this trim: record {MIN_MEASURE_S / 60:.0f} min or more."
            return self._answer("wait", self.present, reason)
        if not self.sized:
            return self._after_vain_probe() if self.steps else self._without_gains()
        if self.faulty:
            return self._correct()
        # A pitch fault that is likely but that one probe has left unproven earns another.
        likely = self.basis.pitch_odds > PROBE_ODDS and self.found > 2 * self.worthwhile
        if likely and 0 < self.situation.probes == self.steps < MAX_PROBES:
            return self._after_vain_probe()
        return self._leave_alone()

    def _without_gains(self) -> Step:
        basis, eager = self.basis, self.situation.eager
        long_enough = basis.measured_s >= PATIENCE_S
        needed = PROBE_ODDS if long_enough or eager else FINE_BASELINE
        if basis.pitch_odds >= (LATE_PROBE_ODDS if self.out_of_time else needed):
            return self._probe(self.balance - _at_one_p(self.present), MIN_PROBE_DEG)
        if (self.out_of_time or (eager and long_enough)) and basis.mass_odds > -1:
            return self._refuse_as_heavy()
        if not self.out_of_time:
            return self._answer(
                "wait", self.present, "Measuring the rotor as it is, before any probe."
            )
        reason = f"No pitch imbalance stands out of the noise in {basis.measured_s / 60:.0f} min."
        if basis.limit_deg is None or basis.limit_deg > PASS_LIMIT_DEG:
            doubt = "But these sensors cannot rule one out."
            return self._answer("refuse", self.start, f"{reason} {doubt} {BETTER_SENSORS}")
        reason += f" That rules out {basis.limit_deg:.1f}° between blades."
        return self._answer("done", self.start, reason)

    def _after_vain_probe(self) -> Step:
        if self.basis.measured_s < 2 * PATIENCE_S and not (
            self.situation.eager or self.out_of_time
        ):
            return self._answer("wait", self.present, "Measuring the rotor's answer to the probe.")
        if self.situation.probes < MAX_PROBES:
            # It taught too little: go as far again, or to the other side if it did harm.
            tried, longest = np.subtract(self.present, self.start), self.settings.max_probe_deg
            if self.left_by(self.present) > self.found:
                return self._probe(-tried, longest, self.start)
            return self._probe(tried, longest)
        if not self.out_of_time:
            return self._answer(
                "wait", self.present, "The answer to the probes is lost in the noise."
            )
        reason = (
            "The rotor does not answer to the probes. Check that the offsets reach the blades, and "
            "that the sensors work."
        )
        return self._answer("fail", self.start, reason)

    def _probe(self, towards: FloatArray, least_deg: float, origin: Offsets | None = None) -> Step:
        """A small move, aimed where the balance is expected. A wrong aim teaches as much."""
        if self.steps + 2 > self.settings.max_steps:
            return self._answer(
                "refuse", self.start, "trim.max_steps leaves no room to probe and correct."
            )
        size = abs(complex(asymmetry(towards))) + 1e-9
        length = min(
            max(size, least_deg, 10 * least_deg * self.resolution), self.settings.max_probe_deg
        )
        offsets = reachable(
            self.present, (origin or self.present) + towards * length / size, self.limits
        )
        if spread(np.subtract(offsets, self.present)) < max(1.5 * self.resolution, length / 3):
            reason = "The limits on offset, probe and minimum pitch leave no room for a probe."
            return self._answer("refuse", self.start, reason)
        return self._answer("probe", offsets, "A probe, to see how the rotor answers to pitch.")

    def _correct(self) -> Step:
        present, left = self.present, self.left_by(self.present)
        # A rotor that has been mended at the hub is left with no trim at all.
        mended = spread(self.error) < self.worthwhile
        move = self.balance * (not mended) - _at_one_p(present)
        if not self.situation.proven_moves and not self.steps:
            return self._probe(move, 2 * self.resolution)
        target = reachable(
            present, _at_one_p(present) + move * self._untried_share(move), self.limits
        )
        benefit = left - self.left_by(target)
        clear = left > self.resolution + self.sd / 2 and benefit > max(self.sd, 1e-3)
        if mended and left <= self.worthwhile:
            clear = not same(target, present)
        elif left + 2 * self.sd <= 1.5 * self.resolution:
            return self._stop()
        # A move that will not be the last, or that saves a technician's time, need only be right.
        rough = self.situation.eager or left - benefit > 3 * self.sd + self.resolution
        if self._worth_waiting(left) and not (rough and benefit > 3 * self.sd):
            return self._wait(f"About {left:.2f}° is left between blades")
        if not clear:
            return self._stop()
        if self.steps >= self.settings.max_steps:
            reason = f"trim.max_steps is used up, with {self.left_by(self.fallback):.2f}° left."
            return self._answer("refuse", self.fallback, reason)
        reason = (
            f"The blades differ by {left:.2f} ± {self.basis.sd_deg:.2f}°, and this trim should "
            f"leave {left - benefit:.2f}°."
        )
        if self.situation.eager and self.sd > 2 * self.resolution:
            reason += " To sharpen it, record in a much stronger or lighter wind."
        return self._answer("correct", target, reason)

    def _untried_share(self, move: FloatArray) -> float:
        """Swapped drives mirror a move. One move cannot show that, so the next may stray from
        its line by no more than a probe."""
        tried = complex(asymmetry(np.subtract(self.present, self.start)))
        if self.situation.proven_moves > 1 or not tried:
            return 1.0
        across = abs((complex(asymmetry(move)) / tried).imag * tried)
        return min(1.0, self.settings.max_probe_deg / (across + 1e-9))

    def _stop(self) -> Step:
        left = self.left_by(self.present)
        if not self.verified and self.out_of_time:
            return self._answer("refuse", self.fallback, "The trim is too small to be verified.")
        if not self.verified:
            return self._answer("wait", self.present, "Checking the rotor's answer to the trim.")
        if self.sd > 0.8 * self.resolution and not (self.out_of_time or self.situation.eager):
            # Another wind may tell what more of this one cannot.
            return self._wait(f"About {left:.2f}° is left between blades")
        if left > self.left_by(self.fallback) + self.resolution:
            return self._answer("refuse", self.fallback, "An earlier trim was better.")
        remaining = f"{left:.2f} ± {self.basis.sd_deg:.2f}° is left between blades"
        if left > 2 * self.resolution + 3 * self.sd:
            reason = f"The limits on offset and minimum pitch allow no more: {remaining}."
            return self._answer("refuse", self.present, reason)
        if left > 2 * self.resolution and self.sd > 2 * self.resolution:
            return self._answer(
                "refuse", self.present, f"The sensors resolve no more: {remaining}."
            )
        return self._answer("done", self.present, f"Balanced: {remaining}, too little to act on.")

    def _leave_alone(self) -> Step:
        """No pitch fault is proven, so the rotor goes back to how it was, sooner or later."""
        seen, sd = self.found, self.basis.sd_deg
        sound = seen + 2 * sd < 1.5 * self.worthwhile and seen < self.worthwhile
        heavy = self.basis.mass_odds > PROBE_ODDS
        if heavy and self.situation.eager and seen < PROVEN * sd:
            return self._refuse_as_heavy()
        # While no blade has been moved, it costs nothing to wait for another wind.
        unhurried = not (self.steps or self.out_of_time or self.situation.eager or heavy)
        if not sound and (unhurried or self._worth_waiting(0, fine=seen > self.worthwhile)):
            return self._wait("No pitch error is proven yet")
        size = f"{seen:.2f} ± {sd:.2f}° between blades"
        if heavy:
            return self._refuse_as_heavy()
        if seen > 2 * self.worthwhile or sd > 2 * self.worthwhile:
            other = (
                "the gauges' own errors"
                if "flap_mean" in self.basis.observables
                else "a heavy blade"
            )
            reason = f"What looks like {size} cannot be told from {other}. {BETTER_SENSORS}"
            return self._answer("refuse", self.start, reason)
        return self._answer("done", self.start, f"No pitch error worth a trim is proven: {size}.")

    def _refuse_as_heavy(self) -> Step:
        hint = "" if self.basis.mass_odds > PROBE_ODDS else f" {BETTER_SENSORS}"
        return self._answer("refuse", self.start, HEAVY_BLADE + hint)

    def _worth_waiting(self, move_deg: float, fine: bool = False) -> bool:
        """Whether the estimate is too rough, and more data at this trim would mend that."""
        precise = FINAL_PRECISION_STEPS * self.resolution * (2 if self.situation.eager else 1)
        # What a large move leaves can be mended by the next.
        allowed = max(min(0.15 * move_deg, 2 * precise), MOVE_PRECISION * move_deg)
        return (
            not self.out_of_time
            and self.sd > max(precise / 2 if fine else precise, allowed)
            and self.basis.patience > MIN_PATIENCE
        )

    def _wait(self, finding: str) -> Step:
        reason = f"{finding} (±{self.basis.sd_deg:.2f}°). More data at this trim will tell."
        return self._answer("wait", self.present, reason)

    def _answer(self, action: Action, trim: Offsets, reason: str) -> Step:
        # A pitch error that is not proven may be something else, so it is not reported.
        told = self.faulty or (self.sized and self.found <= 2 * self.worthwhile)
        return Step(action, trim, reason, self.fallback, self.error if told else None)


def _at_one_p(trim: Offsets) -> FloatArray:
    return per_blade(complex(asymmetry(trim)), len(trim))
