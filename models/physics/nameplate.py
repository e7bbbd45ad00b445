"""A whole turbine from four figures, by the laws that designers follow.

Blades are shaped near Betz's optimum for a tip-speed ratio that the rating sets, and a steel tower
carries a top whose mass follows the rotor's size and torque. The tower's frequency is the one
figure that no law gives, so this tower is a stiff one, and the estimator moves its gains to the
frequency that the data shows.
"""

import math
from functools import cache
from typing import Final

import numpy as np
from msgspec.structs import replace

from ...schemas import turbine_model as parts
from ...schemas.errors import InputError
from ...schemas.loss import LossCurve
from ...schemas.settings.turbine import Nameplate
from ...schemas.signature import Signature
from .control import RPM, Turbine
from .loss import tabulate_loss
from .signature import derive_signature

POWER_COEFFICIENT: Final = 0.44  # our estimate; from the wind to the grid
DESIGN_LIFT, DESIGN_ANGLE_DEG = 1.0, 5.4  # our estimate; a point on the polar below
TIP_SPEED_RATIOS: Final = (7.5, 11.0)  # our estimate
BLADE_KG, BLADE_POWER = 17_700.0, 2.5  # Jonkman and others 2009, at 63 m; our estimate of the law
NACELLE_KG, NACELLE_POWER = 200_000.0, 0.75  # our estimate; at 4 MN·m, and with the rated torque
TOWER_OVER_RATED: Final = 1.7  # our choice; clear of the rotor's speed
WAKE_SD: Final = 0.22
"""Our gains come from blade-element momentum with an induction for each blade. OpenFAST's free
vortex wake gives larger ones (docs/results.md), by twice this at 8 m/s and once at 15 m/s."""
# Our estimates for an unknown turbine: of its blades' lift, its top's mass and its rotor's inertia.
ERRORS: Final = (
    {"": (math.hypot(0.17, WAKE_SD), 0.0)},
    {"accel": (0.28, 0.28)},
    {"rotor_speed": (0.3, 0.3)},
)
LEAN_SD_RAD: Final = math.radians(5)  # our estimate; of a loaded blade, whose shape is unknown
_TIP_SPEEDS_M_S: Final = (40.0, 130.0)  # our estimate; outside these, a figure is mistyped
_LOADINGS_W_M2: Final = (100.0, 700.0)  # our estimate; likewise

_SPAN: Final = np.array([0, 0.05, 0.2, 0.33, 0.5, 0.75, 0.93, 1])  # numerical
_MASS: Final = np.array([3.0, 2.2, 1.3, 1.15, 0.9, 0.5, 0.2, 0.05])  # our estimate; of the mean
# Our estimate of a blade's stiffness, flapwise and edgewise, over that of its root.
_STIFFNESS: Final = np.array(
    [[1, 0.6, 0.17, 0.09, 0.03, 0.005, 0.001, 1e-4], [1, 0.8, 0.35, 0.24, 0.12, 0.04, 0.008, 1e-3]]
)
# Our estimate of a blade's outer airfoils.
_POLAR: Final = parts.Airfoil(
    alpha_deg=(-15, -10, -4, 0, 6, 10, 13, 16, 20),
    lift=(-0.9, -0.65, -0.04, 0.41, 1.07, 1.36, 1.43, 1.4, 1.3),
    drag=(0.06, 0.013, 0.008, 0.007, 0.009, 0.016, 0.04, 0.1, 0.2),
)
_ROUND: Final = parts.Airfoil(alpha_deg=(-180, 180), lift=(0, 0), drag=(0.5, 0.5))  # a cylinder's


@cache
def nameplate_signature(plate: Nameplate, blades: int) -> Signature:
    signature = derive_signature(Turbine(scaled_model(plate, blades)), str(plate), LEAN_SD_RAD)
    note = (
        "Scaled from the nameplate, so sizes are rough until a probe or a trial mass is measured."
    )
    return replace(
        signature, scale_sd=0.0, shared_errors=ERRORS, from_nameplate=True, notes=(note,)
    )


def nameplate_loss(plate: Nameplate, blades: int, mean_wind_m_s: float | None) -> LossCurve:
    return tabulate_loss(Turbine(scaled_model(plate, blades)), mean_wind_m_s)


def scaled_model(plate: Nameplate, blades: int) -> parts.TurbineModel:
    _check(plate)
    radius, speed = plate.rotor_diameter_m / 2, plate.rated_speed_rpm * RPM
    power = 1e3 * plate.rated_power_kw
    rated_wind = (power / (0.5 * 1.225 * math.pi * radius**2 * POWER_COEFFICIENT)) ** (1 / 3)
    # The rotor reaches its rated speed a little before its rated power.
    ratio = float(np.clip(1.05 * speed * radius / rated_wind, *TIP_SPEED_RATIOS))
    blade_kg = BLADE_KG * (radius / 63) ** BLADE_POWER * 3 / blades
    per_m = _MASS * blade_kg / np.trapezoid(_MASS, _SPAN * 0.975 * radius)
    # So stiff that the first flap mode lies at about 3.4 times the rated speed.
    flap, edge = 2.7 * (speed * radius**2) ** 2 * per_m.mean() * _STIFFNESS
    tower_m, shaft_m = plate.hub_height_m - 0.035 * radius, 0.035 * radius
    foot_m = 6 * (radius / 63) ** 0.6 * (tower_m / 88) ** 0.4
    nacelle_kg = NACELLE_KG * (power / speed / 4e6) ** NACELLE_POWER
    top_kg, tower = nacelle_kg + 6 * blade_kg, TOWER_OVER_RATED * speed
    rigidity = 7 * tower**2 * top_kg * tower_m**3 / 12 * np.array([1, 0.5, 0.2])
    tower_per_m = 5600 * (foot_m / 6) ** 2 * np.array([1, 0.7, 0.45])
    return parts.TurbineModel(
        rotor=parts.Rotor(
            blades=blades,
            radius_m=radius,
            hub_radius_m=0.025 * radius,
            cone_deg=2.5,
            tilt_deg=5,
            overhang_m=0.08 * radius,
            hub_mass_kg=3 * blade_kg,
        ),
        blade_shape=_betz_blade(radius, ratio, blades),
        blade_structure=parts.BladeStructure(
            span_fraction=_listed(_SPAN),
            mass_kg_per_m=_listed(per_m),
            flap_stiffness_nm2=_listed(flap),
            edge_stiffness_nm2=_listed(edge),
        ),
        airfoils={"round": _ROUND, "outer": _POLAR},
        nacelle=parts.Nacelle(
            mass_kg=nacelle_kg,
            centre_m=(0.025 * radius, 0.028 * radius),
            shaft_height_m=shaft_m,
            drivetrain_inertia_kg_m2=0.07 * blade_kg * radius**2,
            yaw_stiffness_nm_per_rad=2.5e9 * (foot_m / 6) ** 4 * 88 / tower_m,
        ),
        tower=parts.Tower(
            height_m=tower_m,
            height_fraction=(0, 0.5, 1),
            mass_kg_per_m=_listed(tower_per_m),
            fore_aft_stiffness_nm2=_listed(rigidity),
            side_stiffness_nm2=_listed(rigidity),
            frequency_hz=tower / math.tau,
        ),
        control=parts.Control(
            rated_power_kw=plate.rated_power_kw,
            rated_speed_rpm=plate.rated_speed_rpm,
            min_speed_rpm=0.4 * plate.rated_speed_rpm,
            tip_speed_ratio=ratio,
            fine_pitch_deg=0,
        ),
    )


def _betz_blade(radius: float, ratio: float, blades: int) -> parts.BladeShape:
    """Each annulus slows the wind by a third."""
    local = ratio * np.maximum(0.025 + 0.975 * _SPAN, 0.22)
    chord = 16 * math.pi * radius / (9 * blades * DESIGN_LIFT * ratio * np.hypot(local, 2 / 3))
    chord = np.minimum(chord, 0.075 * radius * 3 / blades) * [0.75, 0.8, 1, 1, 1, 1, 1, 0.6]
    twist = np.minimum(np.degrees(np.arctan2(2 / 3, local)) - DESIGN_ANGLE_DEG, 14)
    return parts.BladeShape(
        span_fraction=_listed(_SPAN),
        chord_m=_listed(chord),
        twist_deg=_listed(twist),
        airfoil=("round",) * 2 + ("outer",) * 6,
    )


def _check(plate: Nameplate) -> None:
    radius = plate.rotor_diameter_m / 2
    tip_speed = plate.rated_speed_rpm * RPM * radius
    loading = 1e3 * plate.rated_power_kw / (math.pi * radius**2)
    if not _TIP_SPEEDS_M_S[0] <= tip_speed <= _TIP_SPEEDS_M_S[1]:
        raise InputError(
            f"rated_speed_rpm and rotor_diameter_m move the tips at {tip_speed:.0f} m/s, where 60 "
            "to 100 is usual. Give the rotor's speed, not the generator's, and its diameter."
        )
    if not _LOADINGS_W_M2[0] <= loading <= _LOADINGS_W_M2[1]:
        raise InputError(
            f"rated_power_kw and rotor_diameter_m give {loading:.0f} W for each m² of the rotor, "
            "where 150 to 500 is usual. Check both."
        )
    if plate.hub_height_m <= radius:
        raise InputError("hub_height_m lets blades of this rotor_diameter_m reach the ground.")


def _listed(values: np.ndarray) -> tuple[float, ...]:
    return tuple(values.tolist())
