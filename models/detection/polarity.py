"""Fixed-frame sensors that are mounted the other way round, found against the root gauges."""

from dataclasses import replace
from typing import Final

import numpy as np

from .design import VALUE, Design
from .estimate import Averages, excess
from .isolation import fit_rotor, least_misfit
from .limits import Limits

_FORE_AFT: Final = ("accel_fa", "accel_twist")
_MOMENTS: Final = ("nod_moment", "yaw_moment")
SUSPECTS: Final = (
    _FORE_AFT,
    ("accel_twist",),  # Left and right are swapped.
    ("accel_ss",),
    (*_FORE_AFT, "accel_ss"),
    _MOMENTS[:1],
    _MOMENTS[1:],
    _MOMENTS,
)


def suspect_inversion(
    design: Design, data: Averages, limits: Limits
) -> tuple[tuple[str, ...], float]:
    """The observables whose sign, once turned, explains the evidence best, and by what
    log-likelihood that beats leaving them. The turned sign is charged as one fault."""
    groups = {tuple(name for name in group if name in design.names) for group in SUSPECTS} - {()}
    misfits = {}
    for group in sorted(groups) if design.axes else ():
        signs = np.array([-1 if name in group else 1 for name in design.names])
        terms = data.terms.copy()
        terms[:, VALUE] *= signs
        # Noise that was learnt from the stream has the sensor's sign too; a signature's does not.
        noise = data.noise if data.weighted_alike else data.noise * np.outer(signs, signs)
        turned = replace(data, terms=terms, noise=noise)
        normal, fit = fit_rotor(design, turned, limits)
        misfit = normal.total - float(fit.parameters / normal.prior_sd @ normal.vector)
        if excess(misfit, normal.freedom) == 1:
            misfits[group] = least_misfit(design, turned, limits)
    if not misfits:
        return (), -np.inf
    group = min(misfits, key=lambda group: misfits[group])
    return group, (least_misfit(design, data, limits) - misfits[group]) / 2 - limits.fault_cost
