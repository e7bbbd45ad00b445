"""The pitch error from every step so far, with whatever was known before as a prior."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Final, NamedTuple

import numpy as np

from ...schemas.signature import Signature
from .design import Design
from .evidence import Evidence
from .posterior import Posterior, fit
from .priors import Learnt, from_physics
from .readings import Readings
from .signature_priors import from_signature
from .traits import TRAITS

MAX_MISFIT: Final = 6.0
MAX_LEARNT_SD: Final = 0.2
MIN_LEARNT_SD: Final = 0.08
MIN_TRUST: Final = 0.1


class Knowledge(NamedTuple):
    """What is known of a turbine before a session."""

    signature: Signature | None = None
    learnt: Learnt | None = None
    mass_balanced: bool = False


class Estimate(NamedTuple):
    posterior: Posterior
    blades: int
    names: tuple[str, ...]
    learnt: Learnt | None
    warnings: tuple[str, ...]

    @property
    def fits(self) -> bool:
        return self.posterior.misfit <= MAX_MISFIT

    @property
    def sd_deg(self) -> float:
        """Of the difference between two blades, over every explanation."""
        return self.between_blades(self.posterior.error.sd)

    def between_blades(self, asymmetry_sd: float) -> float:
        return asymmetry_sd * {2: 1, 3: (2 / 3) ** 0.5, 4: 0.5**0.5}[self.blades]


def identify(evidence: Evidence, readings: Readings, known: Knowledge) -> Estimate | None:
    """None until a gain is known. Priors and observables that the evidence belies are given up."""
    estimate = None
    for part, knowledge, warnings in _attempts(evidence, readings, known):
        # Absurd readings can put a fit beyond floating point, and then nothing is known.
        with (
            suppress(np.linalg.LinAlgError, FloatingPointError),
            np.errstate(all="raise", under="ignore"),
        ):
            estimate = _estimate(part, readings, knowledge, warnings) or estimate
        if estimate is None or estimate.fits:
            break
    return estimate


def _attempts(
    evidence: Evidence, readings: Readings, known: Knowledge
) -> Iterator[tuple[Evidence, Knowledge, tuple[str, ...]]]:
    yield evidence, known, ()
    witness = readings.names[readings.witness]
    steady = [n for n in evidence.names if TRAITS[n].trust >= MIN_TRUST or n == witness]
    left_out = ", ".join(name for name in evidence.names if name not in steady)
    erratic = (f"Left out, as not following the model: {left_out}.",)
    if left_out:
        yield evidence.only(steady), known, erratic
    if known.signature or known.learnt:
        source = "The signature does" if known.signature else "The last session's gains do"
        belied = f"{source} not fit these measurements, so only the steps themselves were used."
        blank = Knowledge(mass_balanced=known.mass_balanced)
        yield evidence, blank, (belied,)
        if left_out:
            yield evidence.only(steady), blank, (belied, *erratic)


def _estimate(
    evidence: Evidence, readings: Readings, known: Knowledge, warnings: tuple[str, ...]
) -> Estimate | None:
    signature, learnt = known.signature, None if known.signature else known.learnt
    points = [cell.point for cell in evidence.cells]
    informed = from_signature(evidence.names, points, signature) if signature else {}
    priors = [informed.get(name) or from_physics(name, points, learnt) for name in evidence.names]
    if not readings.varied:
        # At a single trim, an observable of unknown gain says nothing, and only upsets the fit.
        known_gains = {n: p for n, p in zip(evidence.names, priors, strict=True) if p.level}
        if not known_gains:
            return None
        evidence, priors = evidence.only(known_gains), list(known_gains.values())
    reference = learnt.point if learnt else readings.points[-1]
    design = Design(
        evidence, priors, reference, signature.scale_sd if signature and informed else 0
    )
    guess = _guess(design, readings)
    if guess is None:
        return None
    posterior = fit(design, guess, known.mass_balanced)
    return Estimate(
        posterior, design.blades, design.names, _learnt(design, posterior, known), warnings
    )


def _guess(design: Design, readings: Readings) -> complex | None:
    """Where the descent starts: from known gains, or else from the probes."""
    levels = np.array([prior.level for prior in design.priors])
    if not levels.any():
        return readings.straight_line()
    gains = levels * design.shape
    weights = gains.conj() / design.variance * [TRAITS[name].trust ** 2 for name in design.names]
    left = design.means - gains * design.trims[:, None]
    return complex((weights * left).sum() / (weights * gains).sum())


def _learnt(design: Design, posterior: Posterior, known: Knowledge) -> Learnt | None:
    if known.signature:
        return None
    rows = zip(design.names, posterior.levels.tolist(), posterior.level_sds.tolist(), strict=True)
    sure = [row for row in rows if row[2] <= MAX_LEARNT_SD]
    if not sure:
        return None
    return Learnt(
        design.reference,
        {name: (level.real, level.imag) for name, level, _ in sure},
        # The gains' errors have much in common, which the next session will not know.
        {name: max(MIN_LEARNT_SD, 2 * sd) for name, _, sd in sure},
    )
