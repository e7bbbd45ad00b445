"""Which faults the evidence proves: those that every likely explanation needs.

A cause is named only when every explanation without it is worse by ``MARGIN``, and noise alone is
worse by the threshold that the false-alarm budget sets.
"""

import math
from collections.abc import Callable, Collection
from functools import partial
from typing import Final, NamedTuple

import numpy as np

from ..estimation.design import Design
from ..estimation.estimate import Account, Estimate, Normal, mixture
from ..estimation.evidence import GaugeFault
from ..estimation.hypotheses import CAUSES
from ..estimation.priors import UNKNOWN_GAINS
from .limits import MARGIN, Limits, detection_limit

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


class Fault(NamedTuple):
    """Pitch or mass. Sizes are the spread between blades in radians, or kg·m."""

    estimate: Normal
    size: float
    sd: float
    odds: float
    """The log-likelihood by which it beats every explanation without it."""
    named: bool
    pointer: Normal | None
    """The estimate, or its latest step, if either is sure enough to point at a blade."""
    blur: float
    """The sd of its direction, in radians."""
    limit: float | None


class Isolation(NamedTuple):
    faults: dict[str, Fault]
    gauges: dict[GaugeFault, float]
    """Those worth an alarm, with their sizes."""
    rivals: frozenset[str]
    """Set when something is worth an alarm and any of these causes could be it."""
    uncalibrated: bool


def size_of(design: Design, cause: str, fault: Normal) -> tuple[float, float]:
    """With its standard deviation, which for pitch is that of the worst pair of blades."""
    if cause == "mass":
        return float(np.linalg.norm(fault.mean)), math.sqrt(fault.covariance.trace())
    pairs = (design.basis[:, None] - design.basis).reshape(-1, len(fault.mean))
    variances = ((pairs @ fault.covariance) * pairs).sum(axis=1)
    return float((pairs @ fault.mean).max()), math.sqrt(variances.max())


def isolate(design: Design, found: Estimate, limits: Limits, known: Collection[str]) -> Isolation:
    """``known`` causes were named before, and stay so while the best explanation has them."""
    accounts, best = found.accounts, found.accounts[0]
    needed = limits.evidence(found.open_blocks * bool(best.change and best.change.happened))

    def odds(has: Callable[[Account], bool], alike: bool = False) -> float:
        """Against the best explanation without, or only against one with the same installation."""
        others = [
            a for a in accounts if not has(a) and (not alike or a.installation == best.installation)
        ]
        own = next((account.score for account in accounts if has(account)), -math.inf)
        return own - others[0].score if others else math.inf

    def is_proven(has: Callable[[Account], bool], before: bool = False) -> bool:
        return odds(has) > 0 if before else odds(has) > MARGIN and odds(has, alike=True) > needed

    def alarming(account: Account) -> set[str]:
        sizes = {
            c: size_of(design, c, account.faults.part(getattr(design, c)))[0]
            for c in account.causes
        }
        causes = {cause for cause, size in sizes.items() if size >= limits.smallest(cause)}
        return causes | {
            "gauge" for f, size in account.gauges.items() if abs(size) >= limits.gauge(f)
        }

    faults, fixed_frame = {}, design.has("accel", "moment", "tower").any()
    for cause in CAUSES:
        span, has = getattr(design, cause), lambda account, cause=cause: cause in account.causes
        value = allowing_for_both([account for account in accounts if has(account)]).part(span)
        size, sd = size_of(design, cause, value)
        step = best.steps.part(span)
        began = found.open_blocks and best.change is not None and not best.change.may_mend
        views = [value, step] if began and step.mean.any() else [value]
        # To root gauges of unknown gain, a blade that was always a little heavy is only a gain.
        blind = cause == "mass" and best.installation >= UNKNOWN_GAINS and not fixed_frame
        standing = limits.beyond_gains() if blind and cause not in known else limits
        # A fault must be clearly over the smallest size, or noise would raise the alarm.
        sizes = (size_of(design, cause, view) for view in views)
        large = any(
            size - min(sd, size / 4) >= least.smallest(cause)
            for (size, sd), least in zip(sizes, (standing, limits), strict=False)
        )
        limit = (
            detection_limit(found, cause, span, standing) if found.misfit < UNEXPLAINED else None
        )
        blur = partial(_blur, scale_sd=found.gain_sd[cause] * found.is_signed[cause])
        sharpest = min(views, key=blur) if blur(value) > MAX_ANGLE_SD else value
        near = [a for a in accounts if has(a) and a.score > best.score - WIRING_MARGIN]
        means = [a.faults.mean[span] for a in near if a.wiring != best.wiring]
        agreed = all(
            m @ value.mean > 0.8 * np.linalg.norm(m) * np.linalg.norm(value.mean) for m in means
        )
        pointer = sharpest if agreed and blur(sharpest) <= MAX_ANGLE_SD else None
        if cause == "pitch" and design.misses_a_blade:
            limit = pointer = None
        named = large and is_proven(has, cause in known)
        limit = min(limit, size + 3 * sd) if limit and named else limit
        faults[cause] = Fault(value, size, sd, odds(has), named, pointer, blur(sharpest), limit)

    gauges = {}
    for fault, size in best.gauges.items():

        def is_out(account: Account, axis: str = fault.axis) -> bool:
            stepped = account.change.gauges if account.change else ()
            own = ((f, abs(size)) for f, size in account.gauges.items() if f.axis == axis)
            return any(f in stepped or size >= limits.gauge(f) for f, size in own)

        # Among uncalibrated gauges, one that was always far out is less sure to have failed.
        stands_out = not best.installation or fault.axis in known or odds(is_out) > 2 * MARGIN
        least = limits.gauge(fault)
        if fault.axis not in known:
            least = max(CLEARLY_OVER * least, least + 2 * found.gauge_sd.get(fault, 0))
        if abs(size) >= least and stands_out and is_proven(is_out, fault.axis in known):
            gauges[fault] = size
    rivals: set[str] = set()
    if not gauges and not any(fault.named for fault in faults.values()):
        near = [alarming(account) for account in accounts if account.score > best.score - MARGIN]
        if all(near) and is_proven(lambda a: bool(a.causes or a.gauges), "unknown" in known):
            rivals = set().union(*near) if not set.intersection(*near) else set()
    return Isolation(faults, gauges, frozenset(rivals), odds(lambda a: a.installation > 0) > MARGIN)


def allowing_for_both(accounts: list[Account], share: float = BOTH_SHARE) -> Normal:
    """The faults over these explanations, of which the likeliest comes first."""
    weights = np.exp([account.score - accounts[0].score for account in accounts])
    most = max(len(account.causes) for account in accounts)
    scores = np.array([a.score if len(a.causes) == most else -np.inf for a in accounts])
    both = np.exp(scores - scores.max())
    return mixture(accounts, (1 - share) * weights / weights.sum() + share * both / both.sum())


def _blur(fault: Normal, scale_sd: float) -> float:
    """The sd across its direction, as an angle. A doubtful sign counts, but no doubtful scale."""
    squared = max(float(fault.mean @ fault.mean), 1e-100)
    along = float(fault.mean @ fault.covariance @ fault.mean) / squared
    across = (fault.covariance.trace() - along) / max(len(fault.mean) - 1, 1)
    return math.sqrt(max(across, (along - scale_sd**2 * squared) / 3.5, 0) / squared)
