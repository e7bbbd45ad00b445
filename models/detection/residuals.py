"""What a fit leaves of new blocks. Arrays run over blocks, which may be of different turbines."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import ComplexArray, FloatArray
from ..estimation.design import Design
from ..estimation.estimate import Expectation
from ..estimation.evidence import Evidence
from ..estimation.gains import Gains
from ..estimation.noise import Noise, unmixed
from ..estimation.wiring import wirings_of


class Basis(NamedTuple):
    """What a block is held against. Those of one call agree in their wirings, and all have a fit or
    none has."""

    fit: Expectation | None
    noise: Noise
    evidence: Evidence
    trim: FloatArray
    reference_trim: FloatArray


class Comparison(NamedTuple):
    """All as the sensors read them."""

    residuals: ComplexArray
    slack: FloatArray
    """The variance that the gains' errors and drift add to them."""
    faults: ComplexArray
    """The effect of those since the reference."""
    effects: ComplexArray | None
    """Of each of ``Expectation.errors``."""


def compare(
    bases: Sequence[Basis], design: Design, gains: Gains, values: ComplexArray, times: FloatArray
) -> Comparison:
    values = unmixed(design, values, [basis.noise for basis in bases])
    if not (fits := [basis.fit for basis in bases if basis.fit]):
        return Comparison(values, np.zeros(values.shape), np.zeros(values.shape, complex), None)
    wirings, wiring = wirings_of(design.names), fits[0].guess.wiring
    factors = np.array([fit.factors for fit in fits])
    rotor = design.fault_patterns * (gains.value * factors[:, None])[:, design.fault_of]
    every = np.concatenate([rotor, design.sensor_effects(gains.shares)], axis=1)
    effects = np.ascontiguousarray(wirings.vectors(every, wiring))

    errors = np.array([fit.errors for fit in fits])
    trims = np.array([(basis.trim, basis.reference_trim) for basis in bases]) @ design.basis
    errors[:, design.pitch] += trims[:, 0]
    for row, basis in enumerate(bases):
        if basis.evidence.weights:
            errors[row, design.mass] += basis.evidence.added_mass(times[[row]]).view(float)
    faults = errors[:, : design.faults]
    since = faults - np.array([fit.reference for fit in fits])
    since[:, design.pitch] -= trims[:, 1]

    # A gain that is only known to be small is not mended by its factor.
    unsure = gains.stray_sd**2 + gains.level_sd**2 * (gains.level_sd >= abs(gains.value))
    squares = (faults**2 * design.squared_asymmetries)[:, None] @ unsure[:, design.fault_of]
    slack = wirings.vectors(squares[:, 0] * np.maximum(abs(factors), 1) ** 2, wiring, 2)
    hours = np.minimum(times - [fit.time_s for fit in fits], 7200)[:, None] / 3600
    expected = (errors[:, None] @ effects.view(float))[:, 0].view(complex)
    return Comparison(
        residuals=values - expected - hours * np.array([fit.drift for fit in fits]),
        slack=slack + hours**2 * np.array([fit.drift_variance for fit in fits]),
        faults=(since[:, None] @ effects.view(float)[:, : design.faults])[:, 0].view(complex),
        effects=effects,
    )
