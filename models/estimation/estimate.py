"""The estimator's answer: every explanation in plain sizes, and what to expect of the next block.

Faults are vectors of ``Design.faults`` numbers, in radians and kg·m. Their pitch part is the
misalignment: pitch error plus trim, less what was accepted as the reference.
"""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ..arrays import FloatArray
from .evidence import IDLE, TIME, TRIM, Change, Evidence, GaugeFault
from .fit import Explanation, Fit
from .gains import Knowledge
from .hypotheses import CAUSES, Guess, Hypotheses, Weighed, misfit, rivals
from .model import Model
from .noise import Noise
from .priors import SMALL_MASS_SHARE


class Normal(NamedTuple):
    mean: FloatArray
    covariance: FloatArray

    def part(self, span: slice) -> "Normal":
        return Normal(self.mean[span], self.covariance[span, span])


class Account(NamedTuple):
    """One explanation of all the evidence."""

    score: float
    """Its log-likelihood, with its costs."""
    causes: frozenset[str]
    faults: Normal
    steps: Normal
    """The part of the faults that came with the latest change."""
    gauges: dict[GaugeFault, float]
    """Those that have failed or changed: an offset in N·m, a relative gain, or a delay in s."""
    installation: int
    wiring: int
    change: Change | None


class Expectation(Struct):
    """The likeliest explanation as a linear model of one block."""

    errors: np.ndarray
    """The faults without the trim and with any reference, then the sensors' errors."""
    covariance: np.ndarray
    """Theirs, with the gains taken as known."""
    factors: np.ndarray
    """Each observable's fitted answer to the faults, over the expected one."""
    time_s: float
    drift: np.ndarray
    drift_variance: np.ndarray
    """Of each observable, for an hour from ``time_s`` on."""
    reference: np.ndarray
    """The faults that were accepted."""
    guess: Guess
    refuted: tuple[int, ...] = ()
    """Wirings that need not be tried again while the rotor stays as it is."""


class Estimate(NamedTuple):
    accounts: list[Account]
    """The likeliest first."""
    misfit: float
    """1 if the data fit as well as their noise allows. Scores and covariances allow for it."""
    gain_sd: dict[str, float]
    """By cause, the relative error of its gains as a whole."""
    gauge_sd: dict[GaugeFault, float]
    """Of the likeliest account's ``gauges``."""
    is_signed: dict[str, bool]
    """Whether a signature gives any of them."""
    resolution: dict[str, list[Account]]
    """By cause and installation, how well a small fault would be measured."""
    prior_sd: FloatArray
    patience: float
    """The share of the pitch's sd that twice the data at this trim would take off."""
    trims: int
    open_blocks: float
    """The blocks since the latest change while its kind is still in question, and else 0."""
    expectation: Expectation
    shared_errors: Normal
    """The signature's, in its own standard deviations."""
    changes: list[Change]
    rivals: list[Change]
    """For ``Evidence``: what the changes most likely were, and what else they may have been."""


def estimate(
    known: Knowledge,
    evidence: Evidence,
    noise: Noise,
    trim: FloatArray,
    reference_trim: FloatArray,
    guess: Guess,
    refuted: tuple[int, ...] = (),
) -> Estimate:
    """Fit all the evidence. Trims are each blade's, in radians."""
    design = known.design
    cells = evidence.averages().renamed(evidence.names, design.names)
    model = Model(
        known,
        evidence,
        cells[np.flatnonzero(~np.isnan(cells.values).all(axis=1))],
        trim,
        noise.leak()[1],
    )
    trimmed = np.r_[(trim - reference_trim) @ design.basis, 0, 0]
    hypotheses = Hypotheses(model, noise, -(trimmed / model.units)[design.pitch], refuted)
    weighed = sorted(hypotheses.weigh(guess), key=lambda each: -each.score)
    best = weighed[0]
    alike = [w for w in weighed if (w.changes, w.fit.at.data) == (best.changes, best.fit.at.data)]
    both = next(each for each in alike if len(each.causes) == len(CAUSES))
    doubt = misfit(both.fit)

    def accounts(each: Weighed, explanations: list[Explanation]) -> list[Account]:
        totals = model.faults_of("now"), model.faults_of(each.change and each.change.time_s)
        return [_account(model, each, one, totals, trimmed, doubt) for one in explanations]

    resolution = {}
    for cause in CAUSES:
        at = next((w for w in alike if w.causes == set(CAUSES) - {cause}), both).fit.at
        found = both.fit.explanations if at is both.fit.at else at.explain(both.fit.hypothesis)
        resolution[cause] = accounts(both, found[: len(model.installations)])
    every = [account for each in weighed for account in accounts(each, each.fit.explanations)]
    posterior = both.fit.at.posterior(both.fit.best.prior_sd)
    shared = slice(
        model.places["scale"].stop - len(known.shared_errors), model.places["scale"].stop
    )
    signed = model.gains.is_signed & ~(design.has("rotor_speed") & known.lacks_tower)
    return Estimate(
        accounts=sorted(every, key=lambda account: -account.score),
        misfit=doubt,
        gain_sd={cause: _gain_sd(model, both.fit, posterior, cause) for cause in CAUSES},
        gauge_sd=_gauge_sd(model, best, doubt),
        is_signed={cause: bool(signed[:, n].any()) for n, cause in enumerate(CAUSES)},
        resolution=resolution,
        prior_sd=model.units,
        patience=_patience(model, both.fit, posterior),
        trims=len(np.unique(cells.facts[cells.facts[:, IDLE] == 0, TRIM].round(3), axis=0)),
        open_blocks=hypotheses.open_blocks,
        expectation=_expectation(model, best.fit, tuple(sorted(hypotheses.refuted))),
        shared_errors=Normal(both.fit.best.parameters, doubt * posterior).part(shared),
        changes=list(best.changes),
        rivals=rivals([*weighed, *hypotheses.outsiders], best),
    )


def mixture(accounts: list[Account], weights: FloatArray) -> Normal:
    """The faults' mean and covariance over several explanations."""
    means = np.array([account.faults.mean for account in accounts])
    covariances = np.array([account.faults.covariance for account in accounts])
    apart = means - weights @ means
    return Normal(
        weights @ means, np.tensordot(weights, covariances, 1) + (weights * apart.T) @ apart
    )


def _account(
    model: Model,
    weighed: Weighed,
    found: Explanation,
    totals: tuple[FloatArray, FloatArray],
    trimmed: FloatArray,
    doubt: float,
) -> Account:
    """``totals`` take the faults' parameters to the present faults and to their latest step."""
    faults, covariance = found.parameters[model.places["faults"]], doubt * found.covariance
    now, steps = (Normal(each @ faults, each @ covariance @ each.T) for each in totals)
    rows = _gauge_rows(model, weighed, found)
    return Account(
        score=float(found.score - weighed.cost + _for_a_small_mass(model, found)) / doubt,
        causes=weighed.causes,
        faults=Normal(now.mean + trimmed, now.covariance),
        steps=steps,
        gauges={fault: float(row @ found.parameters) for fault, row in rows.items()},
        installation=found.installation,
        wiring=weighed.fit.at.data.wiring,
        change=weighed.change,
    )


def _gauge_rows(model: Model, weighed: Weighed, found: Explanation) -> dict[GaugeFault, FloatArray]:
    """Takes the parameters to each gauge's fault since the reference: its steps, added up."""
    since_s, design = model.reference_s or -np.inf, model.design
    parts = (
        [(found.failed, model.places["sensors"].start + design.errors_of(found.failed)[0])]
        if found.failed and model.reference_s is None
        else []
    )
    for change in (change for change in weighed.changes if change.time_s > since_s):
        keys = [(fault, (change.time_s, fault)) for fault in change.gauges]
        parts += [(fault, model.places[key].start) for fault, key in keys if key in model.places]
    rows = {fault: np.zeros(model.size) for fault, _ in parts}
    for fault, column in parts:
        rows[fault][column] = model.sensor_units[design.errors_of(fault)[0]]
    return rows


def _gauge_sd(model: Model, best: Weighed, doubt: float) -> dict[GaugeFault, float]:
    """An old step is no longer told from drift, and its size then wanders."""
    if not (rows := _gauge_rows(model, best, best.fit.best)):
        return {}
    posterior = doubt * best.fit.at.posterior(best.fit.best.prior_sd)
    return {fault: float(np.sqrt(row @ posterior @ row)) for fault, row in rows.items()}


def _for_a_small_mass(model: Model, found: Explanation) -> float:
    """What the score gains when most of the mass's prior is narrowed to ``SMALL_MASS_SHARE``."""
    span, more = model.places["now", "mass"], SMALL_MASS_SHARE**-2 - 1
    if not found.prior_sd[span.start]:
        return 0.0
    (a, b), (_, d) = (more * found.covariance[span, span]).tolist()
    x, y = found.parameters[span].tolist()
    volume = (1 + a) * (1 + d) - b * b
    distance = more * ((1 + d) * x * x - 2 * b * x * y + (1 + a) * y * y) / volume
    return np.log(0.25 + 0.75 * (1 + more) * np.power(volume, -0.5) * np.exp(-distance / 2))


def _gain_sd(model: Model, fit: Fit, posterior: FloatArray, cause: str) -> float:
    """Over the observables, each weighted by how clearly it shows the fault."""
    span, errors = model.places[f"{cause} gains"], getattr(model, f"{cause}_errors")
    gain = model.gains.value[:, CAUSES.index(cause)] + fit.best.parameters[span] @ errors
    weights = fit.at.data.present / np.einsum("cii->ci", fit.at.data.noise).real
    weights *= 1 - model.cells.facts[:, IDLE, None]
    slope = np.zeros(model.size)
    slope[span] = np.einsum("co,cko->k", weights * gain.conj(), errors).real
    slope[model.places["mounting"]] = np.einsum(
        "co,cko->k", weights * abs(gain) ** 2, np.real(model.mounting)
    )
    shared = model.scale_errors[CAUSES.index(cause)]
    slope[model.places["scale"]] = np.einsum("co,cko->k", weights * abs(gain) ** 2, shared)
    return float(np.sqrt(slope @ posterior @ slope) / ((weights * abs(gain) ** 2).sum() + 1e-300))


def _patience(model: Model, fit: Fit, posterior: FloatArray) -> float:
    facts, pitch = model.cells.facts, model.design.pitch
    since_s = model.changes[-1].time_s if model.changes else -np.inf
    here = (abs(facts[:, TRIM] - model.trim).max(axis=1) < 1e-6) & (facts[:, TIME] > since_s)
    rows = (fit.at.slopes * np.sqrt(fit.at.noise_shares).repeat(2, axis=1))[:, here].reshape(
        model.size, -1
    )
    # To first order, more information J takes Σ·J·Σ off the covariance Σ; at most a half.
    share = ((posterior[pitch] @ rows) ** 2).sum() / posterior[pitch, pitch].trace()
    return float(1 - (1 + share) ** -0.5)


def _expectation(model: Model, fit: Fit, refuted: tuple[int, ...]) -> Expectation:
    design, found, faults = model.design, fit.best, model.places["faults"]
    totals = np.zeros((design.faults + len(design.kinds), model.size))
    totals[: design.faults, faults] = model.faults_of("now", "reference")
    totals[design.faults :, model.places["sensors"]] = np.diag(model.sensor_units)
    for change in model.changes:
        for fault in design.gauge_faults:
            if span := model.places.get((change.time_s, fault)):
                own = design.errors_of(fault)
                totals[np.add(own, design.faults), span] = np.diag(model.sensor_units[own])
    linear = np.ones(model.size, bool)
    linear[faults.stop : model.linear] = False
    fitted, expected = (
        model.predict(found.parameters * k, fit.at.squares).rotor for k in (1, linear)
    )
    weighted = expected.conj() * fit.at.data.present / np.einsum("cii->ci", fit.at.data.noise).real
    posterior, span = fit.at.posterior(found.prior_sd * linear), model.places["drift"]
    return Expectation(
        errors=totals @ found.parameters,
        covariance=(totals @ posterior @ totals.T).astype(np.float32),
        time_s=float(model.cells.facts[:, TIME].max()),
        drift=found.parameters[span] @ model.drift_rates,
        drift_variance=posterior.diagonal()[span] @ abs(model.drift_rates) ** 2,
        factors=((weighted * fitted).sum(axis=0) + 4) / ((weighted * expected).sum(axis=0) + 4),
        reference=model.faults_of("reference") @ found.parameters[faults],
        guess=Guess(found.parameters[: design.faults], fit.at.data.wiring),
        refuted=refuted,
    )
