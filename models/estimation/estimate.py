"""The estimator's answer: every explanation in plain sizes, and what to expect of the next block.

Faults are vectors of ``Design.faults`` numbers, in radians and kg·m. Their pitch part is the
misalignment: pitch error plus trim, less what was accepted as the reference.
"""

import math
from itertools import chain
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ..arrays import FloatArray
from .cholesky import diagonals
from .evidence import IDLE, TIME, TRIM, Change, Evidence, GaugeFault
from .explanations import TIE_DIGITS, Explanations
from .gains import Knowledge
from .hypotheses import CAUSES, Guess, Hypotheses, Settled, Weighed, misfit, rivals
from .model import FACTOR, SCALES, Model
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
    proven: tuple[str, ...] = ()
    """Wirings and causes that need not be tried again while the rotor stays as it is."""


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
    settled: Settled,
) -> Estimate:
    """Fit all the evidence. Trims are each blade's, in radians."""
    design = known.design
    cells = evidence.averages().renamed(evidence.names, design.names)
    usable = cells[np.asarray(~np.isnan(cells.values).all(axis=1))]
    model = Model(known, evidence, usable, trim, noise.leak_sd)
    trimmed = np.zeros(design.faults)
    trimmed[design.pitch] = (trim - reference_trim) @ design.basis
    hypotheses = Hypotheses(model, noise, -(trimmed / model.units)[design.pitch], settled)
    weighed = sorted(hypotheses.weigh(guess), key=lambda each: -each.score)
    best = weighed[0]
    alike = [w for w in weighed if w.changes == best.changes and w.fit.at.data is best.fit.at.data]
    both = next(each for each in alike if len(each.causes) == len(CAUSES))
    doubt = misfit(both.fit)
    accounts = [_accounts(model, each, trimmed, doubt) for each in weighed]
    resolution = {}
    for cause in CAUSES:
        at = next((w for w in alike if w.causes == set(CAUSES) - {cause}), both).fit.at
        if at is both.fit.at:
            found = next(own for own, w in zip(accounts, weighed, strict=True) if w is both)
        else:
            there = both._replace(fit=Explanations(at, both.fit.hypothesis))
            found = _accounts(model, there, trimmed, doubt)
        resolution[cause] = found[: len(model.installations)]
    posterior = both.fit.at.posterior(both.fit.best.prior_sd)
    shared = slice(
        model.places["scale"].stop - len(known.shared_errors), model.places["scale"].stop
    )
    signed = model.gains.is_signed & ~(design.has("rotor_speed") & known.lacks_tower)
    trims = cells.facts[cells.facts[:, IDLE] == 0, TRIM].round(3).tolist()
    return Estimate(
        accounts=sorted(chain(*accounts), key=lambda one: -round(one.score, TIE_DIGITS)),
        misfit=doubt,
        gain_sd=dict(zip(CAUSES, _gain_sds(model, both.fit, posterior), strict=True)),
        gauge_sd=_gauge_sd(model, best, doubt),
        is_signed={cause: bool(signed[:, n].any()) for n, cause in enumerate(CAUSES)},
        resolution=resolution,
        prior_sd=model.units,
        patience=_patience(model, both.fit, posterior),
        trims=len(set(map(tuple, trims))),
        open_blocks=hypotheses.open_blocks,
        expectation=_expectation(model, best.fit, hypotheses.settled),
        shared_errors=Normal(both.fit.best.parameters[shared], doubt * posterior[shared, shared]),
        changes=list(best.changes),
        rivals=rivals([*weighed, *hypotheses.outsiders], best),
    )


def mixture(accounts: list[Account], weights: FloatArray) -> Normal:
    """The faults' mean and covariance over several explanations."""
    means = np.array([account.faults.mean for account in accounts])
    covariances = np.array([account.faults.covariance for account in accounts])
    mean = weights @ means
    apart = means - mean
    return Normal(mean, covariances.T @ weights + (weights * apart.T) @ apart)


def _accounts(model: Model, weighed: Weighed, trimmed: FloatArray, doubt: float) -> list[Account]:
    fit, count, change = weighed.fit, model.places["faults"].stop, weighed.change
    means, covariances = fit.reported()
    totals = np.array([model.faults_of("now"), model.faults_of(change and change.time_s)])[:, None]
    now, steps = (totals @ means[:, :count, None])[..., 0]
    now += trimmed
    spreads = totals @ (doubt * covariances[:, :count, :count]) @ totals.swapaxes(2, 3)
    mass, columns = model.places["now", "mass"], fit.hypothesis.layout.reported.tolist()
    masses = covariances[:, mass, mass].tolist()
    stepped, accounts = _gauge_steps(model, weighed), []
    for number, (state, own) in enumerate(zip(fit.states, means.tolist(), strict=True)):
        gauges = {}
        if state.failed and model.reference_s is None:
            gauges[state.failed] = state.size * _unit(model, state.failed)
        for fault, column in stepped:
            gauges[fault] = gauges.get(fault, 0) + own[columns.index(column)] * _unit(model, fault)
        gained = _for_a_small_mass(own[mass], masses[number]) if "mass" in weighed.causes else 0
        account = Account(
            score=float(state.score - weighed.cost + gained) / doubt,
            causes=weighed.causes,
            faults=Normal(now[number], spreads[0, number]),
            steps=Normal(steps[number], spreads[1, number]),
            gauges=gauges,
            installation=state.installation,
            wiring=fit.at.data.wiring,
            change=change,
        )
        accounts.append(account)
    return accounts


def _unit(model: Model, fault: GaugeFault) -> float:
    return float(model.sensor_units[model.design.errors_of(fault)[0]])


def _gauge_steps(model: Model, weighed: Weighed) -> list[tuple[GaugeFault, int]]:
    """Each step of a gauge since the reference, with its parameter."""
    return [
        (fault, model.places[change.time_s, fault].start)
        for change in weighed.changes
        for fault in change.gauges
        if change.time_s > (model.reference_s or -np.inf) and (change.time_s, fault) in model.places
    ]


def _gauge_sd(model: Model, best: Weighed, doubt: float) -> dict[GaugeFault, float]:
    """An old step is no longer told from drift, and its size then wanders."""
    parts, failed = _gauge_steps(model, best), best.fit.best.failed
    if failed and model.reference_s is None:
        parts.append((failed, model.places["sensors"].start + model.design.errors_of(failed)[0]))
    if not parts:
        return {}
    posterior, sds = doubt * best.fit.at.posterior(best.fit.best.prior_sd), {}
    for fault, _ in parts:
        own = [column for other, column in parts if other == fault]
        sds[fault] = _unit(model, fault) * float(np.sqrt(posterior[own][:, own].sum()))
    return sds


def _for_a_small_mass(mean: list[float], covariance: list[list[float]]) -> float:
    """What the score gains when most of the mass's prior is narrowed to ``SMALL_MASS_SHARE``."""
    more, (x, y) = SMALL_MASS_SHARE**-2 - 1, mean
    a, b, _, d = (more * each for row in covariance for each in row)
    if not (volume := (1 + a) * (1 + d) - b * b) > 0:
        raise np.linalg.LinAlgError("not positive definite")
    distance = more * ((1 + d) * x * x - 2 * b * x * y + (1 + a) * y * y) / volume
    return math.log(0.25 + 0.75 * (1 + more) * math.exp(-distance / 2) / math.sqrt(volume))


def _weights(fit: Explanations) -> FloatArray:
    """How clearly each observable of each cell shows anything."""
    return fit.at.data.present / diagonals(fit.at.data.noise).real


def _gain_sds(model: Model, fit: Explanations, posterior: FloatArray) -> list[float]:
    """By cause, over the observables, each weighted by how clearly it shows the fault."""
    gains = model.gains_at(fit.best.parameters)
    weighted = _weights(fit) * model.producing * gains
    strengths = (weighted * gains.conj()).real
    logarithms = np.real(model.terms[:, SCALES] + model.terms[:, FACTOR, None])
    slopes = np.zeros((len(CAUSES), model.size))
    slopes[:, : len(logarithms)] = (logarithms * strengths).sum(axis=(2, 3)).T
    own = (weighted[:, :, None] * model.gain_errors.conj()).sum(axis=1)
    for number, slope in enumerate(slopes):
        slope[model.dense :].view(complex).reshape(own.shape)[number] = own[number]
    totals = (strengths.sum(axis=(1, 2)) + 1e-300).tolist()
    variances = (fit.at.variance(slope, posterior) for slope in slopes)
    return [float(np.sqrt(v) / total) for v, total in zip(variances, totals, strict=True)]


def _patience(model: Model, fit: Explanations, posterior: FloatArray) -> float:
    facts, pitch = model.cells.facts, model.design.pitch
    since_s = model.changes[-1].time_s if model.changes else -np.inf
    here = (abs(facts[:, TRIM] - model.trim).max(axis=1) < 1e-6) & (facts[:, TIME] > since_s)
    effects = np.array([fit.at.effect(row) for row in posterior[pitch]])
    # To first order, more information J takes Σ·J·Σ off the covariance Σ; at most a half.
    taken = effects**2 @ (fit.at.noise_shares * here[:, None]).repeat(2)
    return float(1 - (1 + taken.sum() / posterior[pitch, pitch].trace()) ** -0.5)


def _expectation(model: Model, fit: Explanations, settled: Settled) -> Expectation:
    design, found, faults = model.design, fit.best, model.places["faults"]
    totals = np.zeros((design.faults + len(design.kinds), model.dense))
    totals[: design.faults, faults] = model.faults_of("now", "reference")
    totals[design.faults :, model.places["sensors"]] = np.diag(model.sensor_units)
    for change in model.changes:
        for fault in design.gauge_faults:
            if span := model.places.get((change.time_s, fault)):
                for column, error in enumerate(design.errors_of(fault), span.start):
                    totals[design.faults + error, column] = model.sensor_units[error]
    linear = np.zeros(model.size, bool)
    linear[faults] = linear[model.gauges] = True
    fitted, expected = (model.predict(found.parameters * k, fit.at.bend).rotor for k in (1, linear))
    weighted = expected.conj() * _weights(fit)
    posterior = fit.at.posterior(found.prior_sd * linear, known_gains=True)
    span = model.places["drift"]
    return Expectation(
        errors=totals @ found.parameters[: model.dense],
        covariance=(totals @ posterior @ totals.T).astype(np.float32),
        time_s=float(model.cells.facts[:, TIME].max()),
        drift=found.parameters[span] @ model.drift_rates,
        drift_variance=posterior.diagonal()[span] @ abs(model.drift_rates) ** 2,
        factors=((weighted * fitted).sum(axis=0) + 4) / ((weighted * expected).sum(axis=0) + 4),
        reference=model.faults_of("reference") @ found.parameters[faults],
        guess=Guess(found.parameters[: design.faults].copy(), fit.at.data.wiring),
        refuted=settled.wirings,
        proven=settled.causes,
    )
