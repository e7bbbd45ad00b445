"""From the posterior to findings: a pure function of short, named rules.

A cause is named only when every explanation without it is worse by ``MARGIN``, and noise alone is
worse by the threshold that the false-alarm budget sets.
"""

import math
from collections.abc import Callable, Collection
from typing import Final, NamedTuple

import numpy as np

from ...schemas.diagnoses import PASS_LIMIT_DEG
from ..estimation.changes import OPEN
from ..estimation.design import CAUSES, Design, GaugeFault, Normal
from ..estimation.estimate import Estimate, Explanation
from ..estimation.model import Change
from ..estimation.terms import UNKNOWN_GAINS
from .limits import LARGEST_LIMIT, MARGIN, Limits, provable

BOTH_SHARE: Final = 0.25  # our choice, checked by installed.py
"""However unlikely the other fault seems, a size allows for it with this weight."""
MAX_ANGLE_SD: Final = 0.28  # our choice, checked by installed.py
"""In radians. A fault that seems 30° or more from where it is may be put on the wrong blade. On
OpenFAST's records, directions err by half their stated sd."""
WIRING_MARGIN: Final = 5.0  # our choice, checked by installed.py
"""Nor is a blade named while another wiring within this log-likelihood points elsewhere."""
CLEARLY_OVER: Final = 1.4  # our choice, checked by false_alarms.py; to raise a gauge's alarm
UNEXPLAINED: Final = 4.0  # our choice, checked by installed.py
"""With a misfit this large the model does not hold, and nothing is ruled out."""

Test = Callable[[Explanation], bool]


class Fault(NamedTuple):
    """Pitch or mass. Sizes are the spread between blades in radians, or kg·m."""

    estimate: Normal
    size: float
    sd: float
    odds: float
    """The log-likelihood by which it beats every explanation without it."""
    named: bool
    pointer: Normal | None
    """The estimate, or the step that began it, if either is sure enough to point at a blade."""
    blur: float
    """The sd of its direction, in radians."""
    limit: float | None
    onset: Change | None


class Isolation(NamedTuple):
    explanations: list[Explanation]
    """Those that count, the likeliest first."""
    faults: dict[str, Fault]
    gauges: dict[GaugeFault, float]
    """Those worth an alarm, with their sizes."""
    rivals: frozenset[str]
    """Set when something is worth an alarm and any of these causes could be it."""
    uncalibrated: bool
    is_open: bool
    """Whether the rotor has changed is still in question."""


def isolate(design: Design, found: Estimate, limits: Limits, known: Collection[str]) -> Isolation:
    """``known`` causes were named before, and stay so while the best explanation has them."""
    rules = _Rules(design, found, limits, known)
    faults, gauges = {cause: rules.fault(cause) for cause in CAUSES}, rules.failed_gauges()
    named = gauges or any(fault.named for fault in faults.values())
    uncalibrated = rules.odds(lambda each: each.installation != "calibrated") > MARGIN
    rivals = frozenset() if named else rules.rival_causes()
    return Isolation(rules.explanations, faults, gauges, rivals, uncalibrated, rules.is_open())


def covering(explanations: list[Explanation], share: float = BOTH_SHARE) -> Normal:
    """The faults over these explanations, of which the likeliest comes first. While it is open
    what changed, each case counts alike."""
    best = explanations[0]
    scores = np.array([e.score + OPEN * (e.changes != best.changes) for e in explanations])
    scores, most = np.minimum(scores, best.score), max(len(each.causes) for each in explanations)
    both = np.where([len(each.causes) == most for each in explanations], scores, -np.inf)
    weights, both = np.exp(scores - best.score), np.exp(both - both.max())
    weights = (1 - share) * weights / weights.sum() + share * both / both.sum()
    means, covariances = (
        np.array(each) for each in zip(*(e.faults for e in explanations), strict=True)
    )
    apart = means - weights @ means
    return Normal(weights @ means, covariances.T @ weights + (weights * apart.T) @ apart)


class _Rules:
    def __init__(
        self, design: Design, found: Estimate, limits: Limits, known: Collection[str]
    ) -> None:
        self.design, self.found, self.limits, self.known = design, found, limits, known
        both = [each for each in found.explanations[::-1] if len(each.causes) == len(CAUSES)]
        by_history = {each.changes: each for each in both}
        self.begun = {
            changes: {cause for cause in CAUSES if self.began_with_a_step(each, cause)}
            for changes, each in by_history.items()
        }
        self.explanations = [e for e in found.explanations if self.begun[e.changes] <= e.causes]
        self.best = self.explanations[0]

    def part(self, each: Explanation, cause: str) -> Normal:
        return each.faults.part(getattr(self.design, cause))

    def began_with_a_step(self, each: Explanation, cause: str) -> bool:
        """Where no fault was known, a step starts one, unless the data says that it ended one."""
        change, step = each.steps.get(cause, (None, None))
        if not (change and step) or change.may_mend or change.time_s < self.found.trimmed_s + 1:
            return False
        now = self.part(each, cause)
        sound_now, sound_before = (
            apart @ np.linalg.solve(now.covariance, apart)
            for apart in (now.mean, now.mean - step.mean)
        )
        return bool(sound_before < sound_now + OPEN) and self.is_large(cause, step, self.limits)

    def is_large(self, cause: str, fault: Normal, limits: Limits) -> bool:
        """Clearly over the smallest size worth an alarm, if the gains are on the low side."""
        (size, sd), gain_sd = self.design.size_of(cause, fault), min(self.found.gain_sd[cause], 0.4)
        noise = math.sqrt(max(sd**2 - (gain_sd * size) ** 2, 0))
        return (size - min(noise, size / 4)) * (1 + gain_sd / 2) >= limits.smallest(cause)

    def odds(self, has: Test, alike: bool = False) -> float:
        """Against the best explanation without, or only one with the same state of the gauges."""
        others = (e for e in self.explanations if not has(e))
        others = (e for e in others if not alike or e.installation == self.best.installation)
        own = next((each.score for each in self.explanations if has(each)), -math.inf)
        return own - rival.score if (rival := next(others, None)) else math.inf

    def is_proven(self, has: Test, before: bool) -> bool:
        if before:
            return self.odds(has) > 0
        return self.odds(has) > MARGIN and self.odds(has, alike=True) > self.limits.evidence

    def fault(self, cause: str) -> Fault:
        def has(each: Explanation) -> bool:
            return cause in each.causes

        def matters(each: Explanation) -> bool:
            """A trace of a fault that is proven lends no proof to a large one that is not."""
            size = self.design.size_of(cause, self.part(each, cause))[0]
            return has(each) and size > self.limits.smallest(cause) / 2

        value = covering([e for e in self.explanations if has(e)]).part(getattr(self.design, cause))
        size, sd = map(float, self.design.size_of(cause, value))
        change, step = self.best.steps.get(cause, (None, None))
        step = step if cause in self.begun[self.best.changes] else None
        limits = self.limits.beyond_gains() if self.hides_in_gains(cause) else self.limits
        large = step is not None or self.is_large(cause, value, limits)
        before = cause in self.known
        named = large and self.is_proven(has if before else matters, before)
        view = min(
            (value, step or value), key=lambda view: max(self.blur(cause, view), MAX_ANGLE_SD)
        )
        blur, blind = self.blur(cause, view), cause == "pitch" and self.design.misses_a_blade
        points = blur <= MAX_ANGLE_SD and self.wirings_agree(cause, value) and not blind
        limit = None if blind else self.ruled_out(cause, size, sd, named, limits)
        # No size is surer than a change that may yet be found allows.
        unseen = (self.found.unseen[cause].within_days / 3) ** 2 / 2 * np.eye(len(value.mean))
        value = Normal(value.mean, value.covariance + unseen)
        return Fault(
            value, size, sd, self.odds(has), named, view if points else None, blur, limit, change
        )

    def hides_in_gains(self, cause: str) -> bool:
        """To root gauges of unknown gain, a blade that was always a little heavy is only a gain."""
        unknown = self.best.installation in UNKNOWN_GAINS and cause not in self.known
        return cause == "mass" and unknown and not self.design.has("accel", "moment", "tower").any()

    def blur(self, cause: str, fault: Normal) -> float:
        """The sd of its direction, as an angle. A doubtful sign counts, but no doubtful scale."""
        squared = max(float(fault.mean @ fault.mean), 1e-100)
        along = float(fault.mean @ fault.covariance @ fault.mean) / squared
        across = (fault.covariance.trace() - along) / max(len(fault.mean) - 1, 1)
        scale_sd = self.found.gain_sd[cause] * self.found.is_signed[cause]
        return math.sqrt(max(across, (along - scale_sd**2 * squared) / 3.5, 0) / squared)

    def wirings_agree(self, cause: str, value: Normal) -> bool:
        near = (e for e in self.explanations if e.score > self.best.score - WIRING_MARGIN)
        means = [
            self.part(e, cause).mean
            for e in near
            if cause in e.causes and e.wiring != self.best.wiring
        ]
        return all(
            m @ value.mean > 0.8 * np.linalg.norm(m) * np.linalg.norm(value.mean) for m in means
        )

    def ruled_out(
        self, cause: str, size: float, sd: float, named: bool, limits: Limits
    ) -> float | None:
        """What would have been proven, but no less than the rotor may have now. A change in the
        last day that is too small to spoil a pass is not counted."""
        found, doubt = self.found, math.exp(min(self.found.gain_sd[cause], 1))
        limit = provable(found, cause, getattr(self.design, cause), limits)
        if named:
            limit = min(limit, size + 3 * sd)
        else:
            hours, days = (size + doubt * reach for reach in found.unseen[cause])
            spoils = cause == "pitch" and hours > math.radians(PASS_LIMIT_DEG)
            hidden = limits.smallest(cause) * (limits is not self.limits)
            limit = max(limit, size + 2 * sd, days, hours * spoils, hidden)
        is_told = (
            found.misfit < UNEXPLAINED and limit < LARGEST_LIMIT[cause] * found.prior_sd[cause]
        )
        return limit if is_told else None

    def is_open(self) -> bool:
        """Another history is about as likely, and has another rotor now."""
        near = [e for e in self.explanations if e.score > self.best.score - OPEN]
        return any(
            self.design.size_of(
                cause, Normal(apart.mean - self.part(self.best, cause).mean, apart.covariance)
            )[0]
            > self.limits.smallest(cause) / 2
            for each in near
            if each.steps.keys() != self.best.steps.keys()
            or len(each.changes) != len(self.best.changes)
            for cause in CAUSES
            for apart in [self.part(each, cause)]
        )

    def failed_gauges(self) -> dict[GaugeFault, float]:
        return {
            f: size for f, (size, sd) in self.best.gauges.items() if self.has_failed(f, size, sd)
        }

    def has_failed(self, fault: GaugeFault, size: float, sd: float) -> bool:
        def is_out(each: Explanation) -> bool:
            return any(other.axis == fault.axis for other in each.gauges)

        least, before = self.limits.gauge(fault), fault.axis in self.known
        # Among uncalibrated gauges, one that was always far out is less sure to have failed.
        is_plain = self.best.installation == "calibrated" or fault.name in self.best.steps
        if before:
            return abs(size) >= least and self.is_proven(is_out, before)
        stands_out = is_plain or self.odds(is_out) > 2 * MARGIN
        large = abs(size) >= max(CLEARLY_OVER * least, least + 2 * sd)
        return large and stands_out and self.is_proven(is_out, before)

    def rival_causes(self) -> frozenset[str]:
        """Where each likely explanation is worth an alarm, but no cause is in them all."""

        def alarming(each: Explanation) -> set[str]:
            sizes = {c: self.design.size_of(c, self.part(each, c))[0] for c in each.causes}
            causes = {cause for cause, size in sizes.items() if size >= self.limits.smallest(cause)}
            failed = any(abs(size) >= self.limits.gauge(f) for f, (size, _) in each.gauges.items())
            return causes | ({"gauge"} if failed else set())

        if not self.is_proven(lambda e: bool(e.causes or e.gauges), "unknown" in self.known):
            return frozenset()
        near = [
            alarming(each) for each in self.explanations if each.score > self.best.score - MARGIN
        ]
        return (
            frozenset().union(*near) if all(near) and not set.intersection(*near) else frozenset()
        )
