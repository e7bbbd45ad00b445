"""What a pitch error costs."""

from msgspec import Struct

from .notes import Note


class LossCurve(Struct, kw_only=True, frozen=True):
    """The yearly loss as a table, so that a stage needs no turbine model."""

    blades: int = 3
    pitch_error_deg: tuple[float, ...]
    """One blade's offset from the others, with the mean pitch kept. Rising, and without zero."""
    annual_energy_loss_pct: tuple[float, ...]
    annual_energy_mwh: float = 0.0
    """Of the aligned rotor."""


class WindLoss(Struct, kw_only=True, frozen=True):
    wind_m_s: float
    power_kw: float
    """Of the aligned rotor."""
    power_loss_kw: float
    power_loss_pct: float


class Loss(Struct, kw_only=True, frozen=True):
    """Against the aligned rotor. A negative loss is a gain."""

    pitch_error_deg: tuple[float, ...]
    wind_m_s: float
    power_kw: float
    power_loss_kw: float
    power_loss_pct: float
    mean_wind_m_s: float
    weibull_shape: float
    annual_energy_mwh: float
    annual_energy_loss_mwh: float
    annual_energy_loss_pct: float
    recovered_by_trim_pct: float
    """Of the annual energy. A trim evens out the blades, and leaves their common error."""
    annual_cost: float | None
    """In the currency of the price."""
    by_wind: tuple[WindLoss, ...]
    warnings: tuple[str, ...]
    """The texts of ``notes``."""
    notes: tuple[Note, ...] = ()
