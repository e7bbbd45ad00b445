"""The three cases of Nduwayezu and Bayrak, on simulated data from the example turbine."""

from collections.abc import Sequence
from pathlib import Path
from typing import Final

import numpy as np

from rotortrim.models.arrays import ComplexArray, FloatArray
from rotortrim.models.physics import readings
from rotortrim.models.physics.control import SteadyState, Turbine
from rotortrim.models.physics.harmonic_balance import HarmonicBalance, Mounting, sensor_projection
from rotortrim.models.physics.inversion import ForwardModel, Reading, invert
from rotortrim.models.physics.rotor_motion import Fault
from rotortrim.models.physics.support import Adjustment, Support
from rotortrim.recordings.decks.description import read_model
from rotortrim.schemas import channels as ch
from rotortrim.schemas.inversion import MeasuredPhasor

EXAMPLE: Final = Path(__file__).resolve().parents[1] / "examples" / "turbine.toml"
CASES: Final = (((0, 0, 2), 500, 240), ((0, 3, 0), 350, 120), ((2, -2, 0), 400, 60))
"""Pitch errors in degrees, and the mass in kg·m with its angle."""
NOISE: Final = 0.1
SENSORS: Final = (ch.ACCEL_FA_LEFT, ch.ACCEL_FA_RIGHT, ch.ACCEL_SS)

Points = Sequence[tuple[float, float | None]]
"""Winds in m/s, each with a speed in rpm unless it is the controller's."""
THEIR_POINT: Final[Points] = ((7.5, 17.4),)
FEW_POINTS: Final[Points] = tuple((wind, None) for wind in (5, 7, 9, 11, 13))
MANY_POINTS: Final[Points] = tuple((4 + step / 2, None) for step in range(21))


def layout(points: Points) -> list[MeasuredPhasor]:
    return [
        MeasuredPhasor(
            wind_speed_m_s=wind, rotor_speed_rpm=rpm, channel=channel, amplitude=1, phase_deg=0
        )
        for wind, rpm in points
        for channel in SENSORS
    ]


def simulate(sensors: Sequence[Reading]) -> ComplexArray:
    """By case and sensor: from finer meshes than the inversion's, and with the BEM solved for
    the very fault."""
    turbine = Turbine(read_model(EXAMPLE), elements=37)
    support, at = Support(turbine, elements=41), turbine.model.sensors
    mounting = Mounting(*at.position_m or (), spacing_m=at.spacing_m or 0, gravity_share=1)
    angles = np.radians([0, 120, 240])
    faults = [
        Fault(
            np.radians(np.subtract(pitch, np.mean(pitch))),
            2 / 3 * mass * np.cos(np.radians(angle) - angles),
        )
        for pitch, mass, angle in CASES
    ]

    def observe(state: SteadyState) -> dict[str, ComplexArray]:
        balance = HarmonicBalance(turbine, support, state)
        observed = balance.observe(balance.forcing(faults), Adjustment(), mounting)
        return dict(zip(sensor_projection(3).names, observed.T, strict=True))

    seen = {state: observe(state) for state in {sensor.state for sensor in sensors}}
    return np.array(
        [sum(seen[s.state][name] * w for name, w in s.observables.items()) for s in sensors]
    ).T


def median_errors(points: Points, seeds: int) -> FloatArray:
    """In per cent, by case: pitch with zero mean, pitch counted from the middle blade, mass."""
    turbine = Turbine(read_model(EXAMPLE))
    sensors = readings.from_table(turbine, layout(points), NOISE)
    model = ForwardModel(turbine, Support(turbine), sensors)
    errors = np.zeros((len(CASES), seeds, 3))
    for case, ((pitch, mass, angle), clean) in enumerate(
        zip(CASES, simulate(sensors), strict=True)
    ):
        for seed in range(seeds):
            noise = np.random.default_rng([case, seed]).normal(size=(len(clean), 2)) @ [1, 1j]
            noisy = clean * (1 + NOISE * noise / np.sqrt(2))
            measured = [
                sensor._replace(value=value, sd=NOISE * abs(value))
                for sensor, value in zip(sensors, noisy, strict=True)
            ]
            found = invert(model, measured)
            got, heavy = np.array(found.pitch_error_deg or [0.0] * 3), found.mass_imbalance
            turned = heavy.kg_m * np.exp(1j * np.radians(heavy.angle_deg - angle)) if heavy else 0
            errors[case, seed] = (
                _relative(got, np.subtract(pitch, np.mean(pitch))),
                _relative(got - np.median(got), np.array(pitch)),
                abs(turned / mass - 1),
            )
    return 100 * np.median(errors, axis=1)


def _relative(found: FloatArray, truth: FloatArray) -> float:
    return float(np.linalg.norm(found - truth) / np.linalg.norm(truth))
