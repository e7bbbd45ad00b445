"""Where the masses on the tower stand: x downwind, y to the left, z up, from its top."""

import numpy as np

from ...schemas.turbine_model import TurbineModel
from ..arrays import FloatArray
from .blade import Blade
from .tower import Plane, TopMass


def shaft_and_apex(model: TurbineModel) -> tuple[FloatArray, FloatArray]:
    """The shaft's downwind direction, and the rotor's centre."""
    tilt = np.radians(model.rotor.tilt_deg)
    shaft = np.array([np.cos(tilt), 0, -np.sin(tilt)])
    return shaft, np.array([0, 0, model.nacelle.shaft_height_m]) - model.rotor.overhang_m * shaft


def carried_masses(model: TurbineModel) -> list[tuple[float, FloatArray]]:
    """Hub and nacelle, each with its centre."""
    downwind, up = model.nacelle.centre_m
    return [
        (model.rotor.hub_mass_kg, shaft_and_apex(model)[1]),
        (model.nacelle.mass_kg, np.array([downwind, 0, up])),
    ]


def top_mass(model: TurbineModel, blade: Blade, plane: Plane) -> TopMass:
    """Nacelle and rotor as one rigid body. The rotor nods with the tower, but does not roll."""
    blades, apex = model.rotor.blades, shaft_and_apex(model)[1]
    bodies = [*carried_masses(model), (blades * float(blade.mass.sum()), apex)]
    masses = np.array([mass for mass, _ in bodies])
    downwind, _, up = np.array([centre for _, centre in bodies]).T
    inertia = masses @ up**2
    if plane == "fore_aft":
        inertia += masses @ downwind**2 + blades * (blade.mass @ blade.radius**2) / 2
    return TopMass(masses.sum(), masses @ up, inertia)
