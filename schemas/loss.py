"""What a pitch error costs, reduced to a table so that a stage needs no turbine model."""

from msgspec import Struct


class LossCurve(Struct, kw_only=True, frozen=True):
    pitch_error_deg: tuple[float, ...]
    annual_energy_loss_pct: tuple[float, ...]
