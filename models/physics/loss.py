"""The power and energy that a pitch misalignment loses, over a Weibull wind."""

import math
from collections.abc import Sequence
from typing import Final

import numpy as np
from msgspec.structs import replace

from ...schemas.errors import InputError
from ...schemas.loss import Loss, LossCurve, WindLoss
from ...schemas.notes import coded
from ...schemas.turbine_model import Site
from ..arrays import FloatArray
from .control import Turbine

HOURS_A_YEAR: Final = 8766
_WIND_STEP_M_S: Final = 0.25  # numerical
_CURVE_OFFSETS_DEG: Final = (-12.0, -6.0, -3.0, -1.0, 1.0, 3.0, 6.0, 12.0)  # numerical
_CURVE_WIND_STEP_M_S: Final = 0.5  # numerical


def estimate_loss(
    turbine: Turbine, pitch_error_deg: Sequence[float], wind: float, site: Site, price: float | None
) -> Loss:
    """``price`` is that of a megawatt-hour."""
    control = turbine.model.control
    winds = turbine.working_winds(_WIND_STEP_M_S)
    whole = np.arange(math.ceil(control.cut_in_m_s), control.cut_out_m_s + 1e-9)
    error = np.radians(pitch_error_deg)
    rotors = np.array([0 * error, error, 0 * error + error.mean()])
    powers = turbine.power(np.concatenate([winds, whole, [wind]]), rotors[:, None])
    aligned, faulty, trimmed = _annual_mwh(winds, powers[:, : len(winds)], site)
    *by_wind, chosen = map(_wind_loss, [*whole, wind], *powers[:2, len(winds) :] / 1e3)
    return Loss(
        pitch_error_deg=tuple(pitch_error_deg),
        wind_m_s=wind,
        power_kw=chosen.power_kw,
        power_loss_kw=chosen.power_loss_kw,
        power_loss_pct=chosen.power_loss_pct,
        mean_wind_m_s=site.mean_wind_m_s,
        weibull_shape=site.weibull_shape,
        annual_energy_mwh=aligned,
        annual_energy_loss_mwh=aligned - faulty,
        annual_energy_loss_pct=100 * (1 - faulty / aligned),
        recovered_by_trim_pct=100 * (trimmed - faulty) / aligned,
        annual_cost=None if price is None else price * (aligned - faulty),
        by_wind=tuple(by_wind),
        warnings=turbine.model.notes,
        notes=coded("model_assumption", turbine.model.notes),
    )


def tabulate_loss(turbine: Turbine, mean_wind_m_s: float | None = None) -> LossCurve:
    site = turbine.model.site
    site = replace(site, mean_wind_m_s=mean_wind_m_s or site.mean_wind_m_s)
    blades, winds = turbine.model.rotor.blades, turbine.working_winds(_CURVE_WIND_STEP_M_S)
    errors = np.outer(np.radians([0, *_CURVE_OFFSETS_DEG]), np.eye(blades)[0] - 1 / blades)
    aligned, *faulty = _annual_mwh(winds, turbine.power(winds, errors[:, None]), site)
    return LossCurve(
        blades=blades,
        pitch_error_deg=_CURVE_OFFSETS_DEG,
        annual_energy_loss_pct=tuple(100 * (1 - energy / aligned) for energy in faulty),
        annual_energy_mwh=aligned,
    )


def _wind_loss(wind: float, aligned_kw: float, faulty_kw: float) -> WindLoss:
    lost = float(aligned_kw - faulty_kw)
    return WindLoss(
        wind_m_s=float(wind),
        power_kw=float(aligned_kw),
        power_loss_kw=lost,
        power_loss_pct=100 * lost / float(aligned_kw) if aligned_kw else 0.0,
    )


def _annual_mwh(winds: FloatArray, powers: FloatArray, site: Site) -> list[float]:
    """The energy of each power curve, by the method of bins of IEC 61400-12-1."""
    scale = site.mean_wind_m_s / math.gamma(1 + 1 / site.weibull_shape)
    shares = -np.diff(np.exp(-((winds / scale) ** site.weibull_shape)))
    energies = (powers[:, 1:] + powers[:, :-1]) / 2 @ shares * HOURS_A_YEAR / 1e6
    if not energies[0] > 0:
        raise InputError("the turbine makes no energy in this wind. Check the mean wind.")
    return energies.tolist()
