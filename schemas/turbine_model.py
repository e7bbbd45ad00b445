"""A turbine's physical description: the tables of a TOML file, which a deck is also read into."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Final, Literal

from msgspec import Meta

from .settings.section import NonNegative, Section

TIP_SPEEDS_M_S: Final = (20.0, 200.0)
"""Outside these, a rated speed is a mistake."""

Size = Annotated[float, Meta(gt=0, le=1e16)]
Length = Annotated[float, Meta(gt=0, le=500)]
Offset = Annotated[float, Meta(ge=-50, le=50)]
Lean = Annotated[float, Meta(ge=-30, le=30)]
Angle = Annotated[float, Meta(ge=-181, le=181)]
Fraction = Annotated[float, Meta(ge=0, le=1)]
Wind = Annotated[float, Meta(gt=0, le=60)]
Rpm = Annotated[float, Meta(gt=0, le=10_000)]
Inflow = Literal["individual", "shared"]


def _check_table(section: Section, axis: str, *columns: str) -> None:
    """A table is a rising ``axis``, and columns of its length where they are given."""
    rows: Sequence[float] = getattr(section, axis)
    if len(set(rows)) < 2 or any(b < a for a, b in pairwise(rows)):
        raise ValueError(f"`{axis}` needs two or more values, in rising order")
    if axis.endswith("fraction") and (rows[0] > 1e-3 or rows[-1] < 1 - 1e-3):
        raise ValueError(f"`{axis}` must run from 0 to 1")
    for column in columns:
        values = getattr(section, column)
        if values is not None and len(values) != len(rows):
            raise ValueError(f"`{column}` has {len(values)} values, but `{axis}` has {len(rows)}")


class Airfoil(Section, kw_only=True, frozen=True):
    """A polar. Beyond its ends it goes over into a flat plate's."""

    alpha_deg: tuple[Angle, ...]
    lift: tuple[Annotated[float, Meta(ge=-10, le=10)], ...]
    drag: tuple[Annotated[float, Meta(ge=-1, le=10)], ...]

    def __post_init__(self) -> None:
        _check_table(self, "alpha_deg", "lift", "drag")


class Rotor(Section, kw_only=True, frozen=True):
    blades: Annotated[int, Meta(ge=2, le=4)] = 3
    radius_m: Length
    hub_radius_m: NonNegative
    cone_deg: Lean = 0.0
    """Positive with the tips upwind."""
    tilt_deg: Lean = 0.0
    """Positive with the shaft's upwind end raised."""
    overhang_m: Offset
    """How far the hub stands upwind of the tower's axis."""
    hub_mass_kg: NonNegative = 0.0
    inflow: Inflow = "individual"
    """An induction for each blade, or one that all blades share (Mazzeo and others 2022)."""
    drag_in_induction: bool = True

    def __post_init__(self) -> None:
        if self.hub_radius_m >= self.radius_m / 2:
            raise ValueError("`hub_radius_m` must be under half of `radius_m`")


class BladeShape(Section, kw_only=True, frozen=True):
    span_fraction: tuple[Fraction, ...]
    """0 at the root and 1 at the tip."""
    chord_m: tuple[Annotated[float, Meta(gt=0, le=30)], ...]
    twist_deg: tuple[Angle, ...]
    airfoil: tuple[str, ...]
    prebend_deg: tuple[Angle, ...] | None = None
    """The local slope, positive upwind."""

    def __post_init__(self) -> None:
        _check_table(self, "span_fraction", "chord_m", "twist_deg", "airfoil", "prebend_deg")


class BladeStructure(Section, kw_only=True, frozen=True):
    span_fraction: tuple[Fraction, ...]
    mass_kg_per_m: tuple[Size, ...]
    flap_stiffness_nm2: tuple[Size, ...] | None = None
    """None for a blade that does not bend this way."""
    edge_stiffness_nm2: tuple[Size, ...] | None = None

    def __post_init__(self) -> None:
        columns = ("mass_kg_per_m", "flap_stiffness_nm2", "edge_stiffness_nm2")
        _check_table(self, "span_fraction", *columns)


class Nacelle(Section, kw_only=True, frozen=True):
    mass_kg: NonNegative
    """Without the rotor."""
    centre_m: tuple[Offset, Offset] = (0.0, 0.0)
    """Of that mass: downwind of the tower's top, and above it."""
    shaft_height_m: Offset = 0.0
    """Above the tower's top."""
    drivetrain_inertia_kg_m2: NonNegative = 0.0
    """Of hub and generator, referred to the rotor's shaft."""
    yaw_stiffness_nm_per_rad: Size | None = None
    """Between nacelle and ground. By default, that of the tower as a steel tube."""


class Tower(Section, kw_only=True, frozen=True):
    """Either a tube's diameter and wall, or mass and bending stiffness, at each height."""

    height_m: Length
    base_height_m: Annotated[float, Meta(ge=-200, le=200)] = 0.0
    """Of its foot, above the ground or the sea."""
    height_fraction: tuple[Fraction, ...] = (0.0, 1.0)
    diameter_m: tuple[Length, ...] | None = None
    wall_m: tuple[Length, ...] | None = None
    youngs_modulus_pa: Size = 210e9
    density_kg_m3: Size = 8500.0
    """Steel's, raised for flanges, bolts and paint (Jonkman and others 2009)."""
    mass_kg_per_m: tuple[Size, ...] | None = None
    fore_aft_stiffness_nm2: tuple[Size, ...] | None = None
    side_stiffness_nm2: tuple[Size, ...] | None = None
    damping_ratio: Annotated[float, Meta(ge=0, le=0.5)] = 0.01
    frequency_hz: Annotated[float, Meta(ge=0.02, le=50)] | None = None
    """The first fore-aft mode, if measured. The stiffness is scaled to meet it."""
    foundation: Literal["rigid", "flexible"] = "rigid"
    """``flexible`` for a monopile or a floater, whose motion the model leaves out."""

    def __post_init__(self) -> None:
        tube = ("diameter_m", "wall_m")
        beam = ("mass_kg_per_m", "fore_aft_stiffness_nm2", "side_stiffness_nm2")
        _check_table(self, "height_fraction", *tube, *beam)
        if tuple(name for name in (*tube, *beam) if getattr(self, name)) not in (tube, beam):
            raise ValueError(f"give either {' and '.join(tube)}, or {', '.join(beam)}")
        if any(2 * t > d for d, t in zip(self.diameter_m or (), self.wall_m or (), strict=True)):
            raise ValueError("`wall_m` is over half of `diameter_m`")


class PitchLoop(Section, kw_only=True, frozen=True):
    """The speed controller above rated wind: radians of pitch for the rotor's speed error."""

    pitch_deg: tuple[Angle, ...]
    proportional_s: tuple[NonNegative, ...]
    integral: tuple[NonNegative, ...]
    filter_rad_s: Size = 1e6
    """The corner of the low-pass filter on the speed."""

    def __post_init__(self) -> None:
        _check_table(self, "pitch_deg", "proportional_s", "integral")


class PitchFloor(Section, kw_only=True, frozen=True):
    """The least pitch at each wind, as set to shave the peak of thrust."""

    wind_m_s: tuple[NonNegative, ...]
    pitch_deg: tuple[Angle, ...]

    def __post_init__(self) -> None:
        _check_table(self, "wind_m_s", "pitch_deg")


class Control(Section, kw_only=True, frozen=True):
    rated_power_kw: Annotated[float, Meta(gt=0, le=1e5)] | None = None
    """Electrical. By default, what the rotor makes at 11 m/s."""
    rated_speed_rpm: Rpm
    min_speed_rpm: NonNegative = 0.0
    tip_speed_ratio: Annotated[float, Meta(ge=1, le=20)] | None = None
    """Held between the two speeds. By default, the rotor's best."""
    torque_constant_nm_s2: Size | None = None
    """K of the law KΩ² on the rotor's shaft, if it is known instead of that ratio."""
    fine_pitch_deg: Lean | None = None
    """By default, the rotor's best."""
    efficiency: Annotated[float, Meta(gt=0, le=1)] = 0.94
    """From the shaft to the grid."""
    cut_in_m_s: Wind = 3.0
    cut_out_m_s: Wind = 25.0
    pitch_loop: PitchLoop | None = None
    pitch_floor: PitchFloor | None = None

    def __post_init__(self) -> None:
        if self.min_speed_rpm > self.rated_speed_rpm:
            raise ValueError("`min_speed_rpm` is above `rated_speed_rpm`")
        if self.cut_out_m_s < self.cut_in_m_s + 1:
            raise ValueError("`cut_out_m_s` must be at least 1 m/s above `cut_in_m_s`")


class Sensors(Section, kw_only=True, frozen=True):
    """The nacelle's accelerometers. What is left out widens the uncertainty."""

    position_m: tuple[Offset, Offset] | None = None
    """Downwind of the tower's top, and above it. By default, on the shaft above the tower."""
    spacing_m: Length | None = None
    """Between the left and the right fore-aft sensor."""
    feel_gravity: bool | None = None
    """True for a plain accelerometer, which reads tilt too. False for simulated motion."""


class Site(Section, kw_only=True, frozen=True):
    air_density_kg_m3: Annotated[float, Meta(ge=0.5, le=2)] = 1.225
    shear_exponent: Annotated[float, Meta(ge=-0.5, le=1)] = 0.2
    mean_wind_m_s: Annotated[float, Meta(ge=2, le=20)] = 7.5
    """Over a year, at the hub. The default is IEC class III's."""
    weibull_shape: Annotated[float, Meta(ge=1, le=10)] = 2.0


class TurbineModel(Section, kw_only=True, frozen=True):
    name: str = ""
    rotor: Rotor
    blade_shape: BladeShape
    blade_structure: BladeStructure
    airfoils: dict[str, Airfoil]
    nacelle: Nacelle
    tower: Tower
    control: Control
    sensors: Sensors = Sensors()
    site: Site = Site()
    notes: tuple[str, ...] = ()
    """What its source lacked, and what was assumed instead."""

    def __post_init__(self) -> None:
        for name in self.blade_shape.airfoil:
            if name not in self.airfoils:
                raise ValueError(f"blade_shape.airfoil names {name!r}: add [airfoils.{name}]")
        if self.hub_height_m <= self.rotor.radius_m:
            raise ValueError("the blades reach the ground: check tower.height_m and rotor.radius_m")
        tip_speed = self.control.rated_speed_rpm * math.pi / 30 * self.rotor.radius_m
        if not TIP_SPEEDS_M_S[0] <= tip_speed <= TIP_SPEEDS_M_S[1]:
            raise ValueError(f"control.rated_speed_rpm moves the tips at {tip_speed:.3g} m/s")

    @property
    def hub_height_m(self) -> float:
        return self.tower.base_height_m + self.tower.height_m + self.nacelle.shaft_height_m
