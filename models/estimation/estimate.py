"""The estimator's answer: every explanation in plain sizes, and how surely anything could show.

Faults are vectors of ``Design.faults`` numbers, in radians and kg·m. Their pitch part is the
misalignment: pitch error plus trim, less what was accepted as the reference.
"""

import math
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray
from .changes import Search
from .design import CAUSES, GaugeFault, Normal
from .hypotheses import RIVAL, Hypothesis, likeliest
from .model import Change, Model
from .solver import TIE_DIGITS, Fit, State
from .spans import DAY, HOUR, IDLE, TRIM
from .terms import FAILURE, FAULT, GAIN, SCALE, SMALL_MASS_SHARE


class Explanation(NamedTuple):
    """Of all the evidence."""

    score: float
    """Its log-likelihood, with its costs."""
    causes: frozenset[str]
    faults: Normal
    changes: tuple[Change, ...]
    """Those since the reference."""
    steps: dict[str, tuple[Change, Normal]]
    """The latest of each term."""
    gauges: dict[GaugeFault, tuple[float, float]]
    """Those that have failed or changed, with the size and its sd: an offset in N·m, a relative
    gain, or a delay in s."""
    installation: str
    """The state of the gauges."""
    wiring: int


class Unseen(NamedTuple):
    """How much a change that is not yet found may have added to a fault, 19 times in 20."""

    within_hours: float
    within_days: float
    """If it is three hours of production old, or a day. Both hold for one in a gap of a day."""


class Estimate(NamedTuple):
    explanations: list[Explanation]
    """The likeliest first."""
    misfit: float
    """1 if the data fit as well as their noise allows. Scores and covariances allow for it."""
    gain_sd: dict[str, float]
    """By cause, the relative error of its gains as a whole."""
    is_signed: dict[str, bool]
    """Whether a signature gives any of them."""
    resolution: dict[str, list[Explanation]]
    """By cause and state of the switches, how well a small fault would be measured."""
    unseen: dict[str, Unseen]
    prior_sd: dict[str, float]
    patience: float
    """The share of the pitch's sd that twice the data at this trim would take off."""
    sharpness: float
    """What the data at this trim says of one blade's pitch if all else is known, in 1/rad²."""
    trims: int
    trimmed_s: float
    readings: dict[str, Normal]
    """The terms that are the sensors' own 1P."""
    shared_errors: Normal
    """The signature's, in its own standard deviations."""


def summarise(
    hypotheses: list[Hypothesis], search: Search | None, trimmed: FloatArray, trimmed_s: float
) -> Estimate:
    """``trimmed`` is the part of the misalignment that the trim makes."""
    best = likeliest(hypotheses)
    alike = [each for each in hypotheses if each.fit.at.model is best.fit.at.model]
    both = next(each for each in alike if not each.fit.held)
    fit, doubt, model = both.fit, both.misfit, both.fit.at.model
    conditions, design = model.conditions, model.design

    def explained(each: Hypothesis) -> list[Explanation]:
        """Each state of the gauges at its best, and whatever else comes near."""
        firsts = {state.switches.get("gauges"): state for state in each.fit.states[::-1]}
        bar = (each.score if each is both else best.score) + each.cost - RIVAL * doubt
        near = [
            s
            for s in each.fit.states
            if s.score > bar
            or (s is firsts[s.switches.get("gauges")] and s.score > bar - 2 * RIVAL * doubt)
        ]
        return [_explanation(each, state, trimmed, doubt) for state in near or each.fit.states[:1]]

    explanations = {each.fit: explained(each) for each in hypotheses}
    resolution = {}
    for cause in CAUSES:
        at = next((each for each in alike if each.fit.held.keys() == {cause}), both).fit.at
        found = explanations[fit] if at is fit.at else explained(both._replace(fit=Fit(at, {})))
        resolution[cause] = [each for each in found if not each.gauges] or found
    signed = conditions.is_signed & ~(design.has("rotor_speed") & conditions.known.lacks_tower)
    trims = conditions.facts[conditions.facts[:, IDLE] == 0, TRIM].round(3).tolist()
    here = (conditions.times_s > trimmed_s) & (conditions.facts[:, IDLE] == 0)
    pitch = fit.at.rows_of(model.columns(["pitch"])).reshape(design.blades - 1, len(here), -1)
    return Estimate(
        explanations=sorted(
            chain(*explanations.values()), key=lambda e: -round(e.score, TIE_DIGITS)
        ),
        misfit=doubt,
        gain_sd=dict(zip(CAUSES, _gain_sds(fit).tolist(), strict=True)),
        is_signed={cause: bool(own.any()) for cause, own in zip(CAUSES, signed, strict=True)},
        resolution=resolution,
        unseen={cause: _unseen(model, search, cause) for cause in CAUSES},
        prior_sd={cause: model.parts[cause].unit for cause in CAUSES},
        patience=_patience(fit, here),
        sharpness=float((pitch[:, here] ** 2).sum())
        / design.blades
        / model.parts["pitch"].unit ** 2,
        trims=len(set(map(tuple, trims))),
        trimmed_s=trimmed_s,
        readings={name: _term(fit, name, doubt) for name in ("housing_wobble", "speed_runout")},
        shared_errors=_term(fit, "type", doubt),
    )


def _explanation(
    hypothesis: Hypothesis, state: State, trimmed: FloatArray, doubt: float
) -> Explanation:
    fit, model = hypothesis.fit, hypothesis.fit.at.model

    def total(*names: str) -> Normal:
        mean, covariance = fit.total(state, names)
        return Normal(mean, doubt * covariance)

    own = fit.at.varying.searchsorted(model.columns(CAUSES))
    units = np.repeat([model.parts[cause].unit for cause in CAUSES], [len(trimmed), 2])
    mean = state.found.mean[own] * units + np.append(trimmed, (0, 0))
    covariance = doubt * state.found.covariance[own[:, None], own] * np.outer(units, units)
    changed = {n: p.change for n, p in model.parts.items() if p.change}
    changed = {n: c for n, c in changed.items() if c.time_s > model.reference_s}
    failed = state.switches.get(FAILURE) if model.reference_s == -np.inf else None
    gauges = {}
    for fault in model.design.gauge_faults if failed or changed else ():
        names = [name for name, change in changed.items() if change.term == fault.name]
        if names := names + [fault.name] * (failed == fault.name):
            size = total(*names)
            gauges[fault] = float(size.mean[0]), max(float(size.covariance[0, 0]), 0) ** 0.5
    mass = Normal(state.found.mean[own[-2:]], state.found.covariance[own[-2:, None], own[-2:]])
    small = _for_a_small_mass(mass) if "mass" in hypothesis.causes else 0.0
    in_order = sorted(changed.items(), key=lambda each: each[1].time_s)
    return Explanation(
        score=(state.score - hypothesis.cost + small) / doubt,
        causes=hypothesis.causes,
        faults=Normal(mean, covariance),
        changes=tuple(change for _, change in in_order),
        steps={change.term: (change, total(name)) for name, change in in_order},
        gauges=gauges,
        installation=state.switches.get("gauges", "calibrated"),
        wiring=hypothesis.wiring,
    )


def _for_a_small_mass(mass: Normal) -> float:
    """What the score gains when most of the mass's prior is narrowed to ``SMALL_MASS_SHARE``."""
    more, (x, y) = SMALL_MASS_SHARE**-2 - 1, mass.mean.tolist()
    (a, b), (_, d) = (more * mass.covariance + np.eye(2)).tolist()
    distance = more * (d * x * x - 2 * b * x * y + a * y * y) / (volume := abs(a * d - b * b))
    return math.log(0.25 + 0.75 * (1 + more) * math.exp(-distance / 2) / math.sqrt(volume))


def _term(fit: Fit, name: str, doubt: float) -> Normal:
    """As it is now, with any steps."""
    model = fit.at.model
    parts = [part for part in model.parts.values() if part.term.name == name]
    slopes = np.zeros((len(model.columns([name])) if parts else 0, model.size))
    for part in parts:
        slopes[:, part.place] = np.eye(len(slopes)) * part.unit
    return Normal(slopes @ fit.parameters, doubt * fit.covariance(slopes))


def _gain_sds(fit: Fit) -> FloatArray:
    """By cause, what the gains' errors do to the size, through the filter that measures it."""
    at, model = fit.at.predicted, fit.at.model
    slopes = np.zeros((len(CAUSES), model.size))
    for number, cause in enumerate(CAUSES):
        first = fit.at.seen.searchsorted(model.parts[cause].place.start)
        pattern = model.design.fault_patterns[getattr(model.design, cause)][0]
        weights = fit.at.readings.weights(fit.posterior[first] @ fit.at.rows) * pattern
        weights *= model.conditions.times_s[:, None] > model.reference_s
        weights /= (weights * at.carriers[FAULT, number]).real.sum() + 1e-300
        carriers = np.zeros_like(at.carriers)
        carriers[GAIN, number] = weights * at.scales[number]
        carriers[SCALE, number] = weights * at.carriers[FAULT, number]
        for place, own in model.slopes(carriers):
            slopes[number, place] = own.real.sum(axis=(1, 2))
    others = [name for name, part in model.parts.items() if part.term.adds_to not in (GAIN, SCALE)]
    slopes[:, model.columns(others)] = 0
    return np.sqrt(fit.covariance(slopes).diagonal().clip(0))


def _patience(fit: Fit, here: np.ndarray) -> float:
    at = fit.at
    since_s = max((change.time_s for change in at.model.changes), default=-np.inf)
    shares = at.readings.noise / at.readings.variances
    shares = shares * (here & (at.model.conditions.times_s > since_s))[:, None]
    pitch = at.seen.searchsorted(at.model.columns(["pitch"]))
    # To first order, more information J takes Σ·J·Σ off the covariance Σ; at most a half.
    taken = (fit.posterior[pitch] @ at.rows) ** 2 @ shares.repeat(2)
    return float(1 - (1 + taken.sum() / fit.posterior[pitch, pitch].sum()) ** -0.5)


def _unseen(model: Model, search: Search | None, cause: str) -> Unseen:
    def reach(blocks: float) -> float:
        if not search or not (old := (search.blocks >= blocks) | search.is_long_gap).any():
            return 0.0
        shifts = search.shifts(old).part(getattr(model.design, cause))
        size, sd = model.design.size_of(cause, shifts)
        return float((size + 1.645 * sd).max())

    return Unseen(reach(3 * HOUR), reach(DAY))
