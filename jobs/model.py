"""What a turbine's model tells: its signature, and what a misalignment costs.

A model is an OpenFAST deck's ``.fst`` file, or a TOML description.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Final

from msgspec.structs import replace

from ..models.physics.control import Turbine
from ..models.physics.loss import estimate_loss, tabulate_loss
from ..models.physics.signature import derive_signature
from ..recordings.decks.description import read_model
from ..schemas.errors import InputError
from ..schemas.loss import Loss, LossCurve
from ..schemas.signature import Signature

MAX_PITCH_ERROR_DEG: Final = 20.0
DEFAULT_WIND_M_S: Final = 8.0


def signature_from_model(path: Path) -> Signature:
    with modelled(path) as turbine:
        name = f" ({turbine.model.name})" if turbine.model.name else ""
        return derive_signature(turbine, f"the model {path.name}{name}")


def loss_curve_from_model(path: Path, mean_wind_m_s: float | None = None) -> LossCurve:
    with modelled(path) as turbine:
        return tabulate_loss(turbine, mean_wind_m_s)


def loss_from_model(
    path: Path,
    pitch_error_deg: Sequence[float],
    *,
    wind_m_s: float = DEFAULT_WIND_M_S,
    mean_wind_m_s: float | None = None,
    weibull_shape: float | None = None,
    price_per_mwh: float | None = None,
) -> Loss:
    """The power lost at one wind, and the energy lost in a year, by default at the model's site."""
    for error in pitch_error_deg:
        _check("a pitch error in degrees", error, -MAX_PITCH_ERROR_DEG, MAX_PITCH_ERROR_DEG)
    _check("the mean wind in m/s", mean_wind_m_s, 2, 20)
    _check("the Weibull shape", weibull_shape, 1, 10)
    _check("the price of a MWh", price_per_mwh, 0, 1e9)
    with modelled(path) as turbine:
        model = turbine.model
        _check("the wind in m/s", wind_m_s, model.control.cut_in_m_s, model.control.cut_out_m_s)
        if len(pitch_error_deg) != model.rotor.blades:
            raise InputError(
                f"has {model.rotor.blades} blades, but {len(pitch_error_deg)} pitch errors were "
                "given. Give one for each blade."
            )
        site = replace(
            model.site,
            mean_wind_m_s=mean_wind_m_s or model.site.mean_wind_m_s,
            weibull_shape=weibull_shape or model.site.weibull_shape,
        )
        return estimate_loss(turbine, pitch_error_deg, wind_m_s, site, price_per_mwh)


@contextmanager
def modelled(path: Path) -> Iterator[Turbine]:
    """The turbine of a file. The mathematics knows no files, so its errors get the name here."""
    model = read_model(path)
    try:
        yield Turbine(model)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _check(what: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not (math.isfinite(value) and low <= value <= high):
        raise InputError(f"{what} is {value:g}. Give one from {low:g} to {high:g}.")
