"""Which faults explain the evidence: a generalised likelihood ratio over every explanation.

An explanation is pitch or not, mass or not, and for each axis of the root gauges: all sound, one
gauge with one kind of fault, or offsets and gains on all of them. Each fault in it has a cost. A
cause is named only when every explanation without it is worse by ``MARGIN``.
"""

import itertools
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Final, NamedTuple

import numpy as np

from ...schemas.diagnoses import Cause
from ..arrays import FloatArray
from .design import GAUGE_KINDS, Design, Gauge
from .estimate import Averages, Fit, Normal, excess, normal_equations, solve
from .limits import MARGIN, Limits

ALL_GAUGES_COST: Final = 1.45
BOTH_AXES_COST: Final = 0.4
"""In single faults. The second is for the coincidence of two axes erring just as pitch would."""
UNEXPLAINED: Final = 4.0
"""A misfit this large is a finding in itself, though it leaves every explanation in doubt."""
SOUND, ALL_GAUGES = -1, -2


class GaugeFault(NamedTuple):
    gauge: Gauge
    kind: Cause
    size: float
    """An offset in N·m, a relative gain, or a delay in seconds."""
    worth_alarm: bool


@dataclass(frozen=True)
class Isolation:
    named: frozenset[str]
    """Of ``pitch`` and ``mass``, those that no other explanation can do without."""
    gauges: tuple[GaugeFault, ...]
    """Left out of ``rotor``."""
    rivals: frozenset[str]
    """Set when something is worth an alarm and any of these causes could be it."""
    rotor: Fit
    """Pitch and mass together, named or not."""
    best: FloatArray
    """The parameters of the best explanation, with any bad gauge's."""
    misfit: float
    """1 if the data fit as well as their noise allows."""
    scale_sd: float
    """A relative error of all sizes, beside ``rotor``'s covariance."""

    @property
    def is_strained(self) -> bool:
        """Pitch and mass alone do not explain the evidence."""
        return bool(self.gauges) or "gauge" in self.rivals or self.misfit > 1


class _Catalogue:
    """Every explanation for one design, with its parameters grouped by their number."""

    def __init__(self, design: Design) -> None:
        self.singles: list[tuple[int, Cause]] = list(
            itertools.product(range(design.blades), GAUGE_KINDS)
        )
        states = [SOUND, ALL_GAUGES, *range(len(self.singles))]
        self.choices = np.array(
            list(itertools.product((0, 1), (0, 1), *[states] * len(design.axes)))
        )
        gauges = self.choices[:, 2:]
        self.faults = (
            self.choices[:, :2].sum(axis=1)
            + (gauges >= 0).sum(axis=1)
            + ALL_GAUGES_COST * (gauges == ALL_GAUGES).sum(axis=1)
            + BOTH_AXES_COST * ((gauges != SOUND).sum(axis=1) > 1)
        )
        self.parameters = [self._parameters(design, choice) for choice in self.choices.tolist()]
        by_size: dict[int, list[int]] = defaultdict(list)
        for number, parameters in enumerate(self.parameters):
            by_size[len(parameters)].append(number)
        self._groups = [
            (np.array(members), np.array([self.parameters[member] for member in members]))
            for size, members in by_size.items()
            if size
        ]

    def _parameters(self, design: Design, choice: list[int]) -> list[int]:
        everything = range(design.size)
        chosen = [*everything[design.pitch]] * choice[0] + [*everything[design.mass]] * choice[1]
        for axis, state in zip(design.axes, choice[2:], strict=True):
            if state == ALL_GAUGES:
                for blade in range(design.blades):
                    chosen += design.of_gauge(Gauge(axis, blade))[:2]
            elif state != SOUND:
                blade, kind = self.singles[state]
                chosen += design.of_gauge(Gauge(axis, blade), kind)
        return chosen

    def gains(self, normal: Normal) -> FloatArray:
        """The χ² that each explanation accounts for."""
        gains = np.zeros(len(self.choices))
        for members, index in self._groups:
            vectors = normal.vector[index]
            matrices = normal.matrix[index[:, :, None], index[:, None, :]]
            gains[members] = (vectors * np.linalg.solve(matrices, vectors[..., None])[..., 0]).sum(
                1
            )
        return gains

    def scores(self, normal: Normal, cost: float) -> FloatArray:
        """Each explanation's log-likelihood against a sound turbine, less its faults' cost."""
        gains = self.gains(normal)
        # If even the best explanation fits poorly, the noise was understated: believe all less.
        doubt = excess(normal.total - gains.max(), normal.freedom)
        return gains / (2 * doubt) - cost * self.faults


@lru_cache(maxsize=64)
def _catalogue(design: Design) -> _Catalogue:
    return _Catalogue(design)


def fit_rotor(
    design: Design,
    data: Averages,
    limits: Limits,
    left_out: Collection[Gauge] = (),
    gauges: FloatArray | None = None,
    passes: int = 1,
) -> tuple[Normal, Fit]:
    """Pitch and mass together, iterated because the gains' errors grow with the faults."""
    gauges = np.zeros(design.size) if gauges is None else gauges
    prior, rotor = limits.plausible(design), range(design.size)[design.rotor]
    normal = normal_equations(design, data, prior, gauges, left_out)
    for _ in range(passes):
        normal = normal_equations(
            design, data, prior, gauges + solve(normal, rotor).parameters, left_out
        )
    return normal, solve(normal, rotor)


def fit_only(design: Design, data: Averages, limits: Limits) -> Isolation:
    """Sizes with no cause named, for a rotor in which no CUSUM has found anything."""
    normal, rotor = fit_rotor(design, data, limits, passes=0)
    return Isolation(
        frozenset(), (), frozenset(), rotor, np.zeros(design.size), _misfit(normal), data.scale_sd
    )


def least_misfit(design: Design, data: Averages, limits: Limits) -> float:
    """χ² of the best explanation, with its faults' cost added."""
    normal, _ = fit_rotor(design, data, limits)
    catalogue = _catalogue(design)
    return normal.total - float(
        (catalogue.gains(normal) - 2 * limits.fault_cost * catalogue.faults).max()
    )


def _misfit(normal: Normal) -> float:
    """What no fault at all explains, against what chance allows."""
    explained = float(normal.vector @ np.linalg.solve(normal.matrix, normal.vector))
    return excess(normal.total - explained, normal.freedom)


def isolate(
    design: Design, data: Averages, limits: Limits, known: Collection[str] = ()
) -> Isolation:
    """``known`` causes were named before, and stay so while the best explanation has them."""
    catalogue = _catalogue(design)
    faults: list[GaugeFault] = []
    gauges, passes = np.zeros(design.size), 2 if data.weighted_alike else 1
    while True:
        normal, rotor = fit_rotor(
            design, data, limits, [fault.gauge for fault in faults], gauges, passes
        )
        scores = catalogue.scores(normal, limits.fault_cost)
        found = _bad_gauge(design, catalogue, normal, scores, limits)
        if found is None or any(found[0].gauge == fault.gauge for fault in faults):
            break
        faults.append(found[0])
        gauges += found[1]
    best = solve(normal, catalogue.parameters[int(scores.argmax())]).parameters + gauges
    present, states = catalogue.choices[:, :2].T == 1, catalogue.choices[:, 2:]
    # Where one gauge is off, others may be: a rotor fault must then show whatever they all read.
    distrusted = (states == ALL_GAUGES).all(axis=1) if best[design.sensors].any() else None
    named, doubted = set(), set()
    for cause, has in zip(("pitch", "mass"), present, strict=True):
        if scores.max() - scores[~has].max() <= (0 if cause in known else MARGIN):
            continue
        holds = (
            distrusted is None or scores[distrusted & has].max() > scores[distrusted & ~has].max()
        )
        (named if holds else doubted).add(cause)
    rivals = frozenset() if named else _rivals(design, catalogue, normal, scores, limits)
    if doubted and (rivals or named):
        rivals |= {*doubted, "gauge"}
    if not (named or faults or rivals) and _misfit(normal) > UNEXPLAINED:
        rivals = frozenset({"pitch", "mass", "gauge"})
    return Isolation(
        frozenset(named), tuple(faults), rivals, rotor, best, _misfit(normal), data.scale_sd
    )


def _bad_gauge(
    design: Design, catalogue: _Catalogue, normal: Normal, scores: FloatArray, limits: Limits
) -> tuple[GaugeFault, FloatArray] | None:
    """The worst gauge of the axis that most clearly cannot be sound, and its fitted parameters."""
    states = catalogue.choices[:, 2:]
    margins = [scores.max() - scores[column == SOUND].max() for column in states.T]
    if max(margins, default=0) < MARGIN:
        return None
    axis = int(np.argmax(margins))
    number = int(np.where(states[:, axis] >= 0, scores, -np.inf).argmax())
    blade, kind = catalogue.singles[states[number, axis]]
    gauge = Gauge(design.axes[axis], blade)
    own, chosen = list(design.of_gauge(gauge)), catalogue.parameters[number]
    fitted = solve(normal, chosen).parameters[own]
    offset, gain, delay, shrink = fitted.tolist()
    if abs(shrink) > abs(delay) * limits.scale.speed_rad_s:
        kind, gain = "sensor_gain", shrink  # No delay shrinks a signal more than it turns it.
    size = {"sensor_offset": offset, "sensor_gain": gain, "sensor_phase": delay}[kind]
    parameters = np.zeros(design.size)
    parameters[own] = solve(normal, {*chosen, *own}).parameters[own]
    least = limits.smallest(design)[design.of_gauge(gauge, kind)[0]]
    return GaugeFault(gauge, kind, size, abs(size) >= least), parameters


def _rivals(
    design: Design, catalogue: _Catalogue, normal: Normal, scores: FloatArray, limits: Limits
) -> frozenset[str]:
    """The causes in the explanations near the best, unless one of those is harmless.

    A small gauge fault is not harmless here, since the rotor fault that it may hide is not small.
    """
    smallest, gauges = limits.smallest(design), design.sensors
    causes, alarming = set(), False
    for number in np.flatnonzero(scores > scores.max() - MARGIN).tolist():
        parameters = solve(normal, catalogue.parameters[number]).parameters
        sizes = {
            "pitch": np.ptp(design.per_blade(parameters)) / limits.pitch_rad,
            "mass": np.linalg.norm(parameters[design.mass]) / limits.mass_kg_m,
            "gauge": (abs(parameters) / smallest)[gauges].max(initial=0),
        }
        if max(sizes.values()) < 1 and not sizes["gauge"]:
            return frozenset()
        alarming |= max(sizes.values()) >= 1
        causes |= {
            cause for cause, size in sizes.items() if size >= (1e-9 if cause == "gauge" else 1)
        }
    return frozenset(causes if alarming else ())
