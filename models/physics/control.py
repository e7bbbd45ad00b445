"""Where a variable-speed, pitch-regulated turbine settles in a steady wind.

Below rated power the generator's torque is KΩ², between the least and the rated speed, and the
blades stand at their least pitch. Above it they pitch to hold rated power.
"""

from collections.abc import Callable
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root

from ...schemas.errors import InputError
from ...schemas.turbine_model import TurbineModel
from ..arrays import FloatArray
from .bem import rotor_loads
from .blade import ELEMENTS, mesh_blade

RPM: Final = np.pi / 30
ASSUMED_RATED_WIND_M_S: Final = 11.0  # our estimate
_PITCH_RANGE: Final = np.radians(60)  # numerical
_TOWARDS_FEATHER: Final = np.radians(np.arange(0, 30, 3))  # numerical
_PITCHING: Final = np.radians(1)  # our choice
_FLOOR_STEPS: Final = 12  # numerical
_FLOOR_TOLERANCE: Final = np.radians(0.002)  # numerical
_GALE: Final = 1.5  # our choice; in multiples of the wind at which the rotor reaches rated speed
_LEAST_POWER_COEFFICIENT: Final = 0.1  # our choice


class SteadyState(NamedTuple):
    """SI units and radians."""

    wind: float
    speed: float
    pitch: float
    power: float
    """Electrical."""


class Turbine:
    """A model with its blade meshed and its controller's laws worked out."""

    def __init__(self, model: TurbineModel, elements: int = ELEMENTS) -> None:
        control = model.control
        self.model = model
        self.blade = mesh_blade(model, elements)
        self.rated_speed = control.rated_speed_rpm * RPM
        self.min_speed = max(control.min_speed_rpm * RPM, self.rated_speed / 20)
        self._axial_share = _axial_share(model)
        design = self._design_point()
        self.fine_pitch, self._speed_per_wind = design.pitch, design.speed
        given = (control.torque_constant_nm_s2 or 0) * control.efficiency
        self._power_by_speed_cubed = given or design.power / design.speed**3
        if control.rated_power_kw:
            self.rated_power = 1e3 * control.rated_power_kw
        else:
            wind = np.array([ASSUMED_RATED_WIND_M_S])
            _, power = self._under_torque_law(wind, self._least_pitch(wind)[:, None])
            self.rated_power = float(power[0])

    def working_winds(self, step: float) -> FloatArray:
        """From cut-in to cut-out, about ``step`` apart."""
        low, high = self.model.control.cut_in_m_s, self.model.control.cut_out_m_s
        return np.linspace(low, high, round((high - low) / step) + 1)

    def power(self, wind: ArrayLike, pitch_error: ArrayLike) -> FloatArray:
        """Electrical power. ``pitch_error`` has a last axis over the blades."""
        winds, errors = np.broadcast_arrays(np.asarray(wind, float)[..., None], pitch_error)
        flat, errors = winds[..., 0].ravel(), errors.reshape(-1, errors.shape[-1])
        least = self._least_pitch(flat)
        speed, pitch, power = self._most_power(flat, least, errors)
        # A controller sets its pitch floor by the wind that it infers from speed, pitch and
        # power, and a misaligned rotor makes the wind seem weaker.
        for _ in range(_FLOOR_STEPS if self.model.control.pitch_floor else 0):
            seeming = self._least_pitch(self._seeming_wind(flat, speed, pitch, power))
            moved = (np.abs(seeming - least) > _FLOOR_TOLERANCE) & (power < self.rated_power)
            if not (moved := moved & errors.any(axis=1)).any():
                break
            least[moved] = seeming[moved]
            speed[moved], pitch[moved], power[moved] = self._most_power(
                flat[moved], least[moved], errors[moved]
            )
        return np.clip(power, 0, self.rated_power).reshape(winds.shape[:-1])

    def steady_states(self, winds: ArrayLike) -> list[SteadyState]:
        """Those of the aligned rotor."""
        wind = np.asarray(winds, float)
        speed, pitch, power = self._most_power(
            wind, self._least_pitch(wind), np.zeros((len(wind), 1))
        )

        def surplus(pitch: FloatArray, wind: FloatArray) -> FloatArray:
            return self._power(wind, self.rated_speed, pitch[..., None]) - self.rated_power

        if (limited := power > self.rated_power).any():
            least, speed[limited] = pitch[limited], self.rated_speed
            pitch[limited] = _falling_root(surplus, least, least + _PITCH_RANGE, wind[limited])
        rows = np.column_stack([wind, speed, pitch, np.minimum(power, self.rated_power)])
        return [SteadyState(*row) for row in rows.tolist()]

    def state_at(self, wind: float, speed: float, pitch: float) -> SteadyState:
        """The state at a measured speed and pitch, which need not be the controller's."""
        power = float(self._power(np.array(wind), speed, np.array([pitch])))
        pitching = pitch > self._least_pitch(np.array(wind)) + _PITCHING
        return SteadyState(wind, speed, pitch, self.rated_power if pitching else power)

    def _most_power(
        self, wind: FloatArray, least: FloatArray, error: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Speed, pitch and power, as if the generator had no rating."""
        speed, power = self._under_torque_law(wind, least[:, None] + error)
        pitch = least.copy()
        # A gale stalls a blade at its least pitch, but the controller comes from feather.
        gale = (wind * self._speed_per_wind > _GALE * self.rated_speed) & (power < self.rated_power)
        for i in np.flatnonzero(gale):
            pitches = pitch[i] + _TOWARDS_FEATHER
            powers = self._power(wind[[i]], speed[i], pitches[:, None] + error[i])
            pitch[i], power[i] = pitches[powers.argmax()], powers.max()
        return speed, pitch, power

    def _power(self, wind: FloatArray, speed: ArrayLike, pitch: FloatArray) -> FloatArray:
        """``pitch`` has a last axis over the blades, or of length one if they are alike."""
        density = self.model.site.air_density_kg_m3
        loads = rotor_loads(self.blade, wind * self._axial_share, speed, pitch, density)
        copies = self.model.rotor.blades / pitch.shape[-1]
        return self.model.control.efficiency * loads.power * copies

    def _under_torque_law(
        self, wind: FloatArray, pitch: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Speed and power at the blades' given pitch."""

        def surplus(speed: FloatArray, wind: FloatArray, *pitches: FloatArray) -> FloatArray:
            made = self._power(wind, speed, np.stack(pitches, axis=-1))
            return made / speed**3 - self._power_by_speed_cubed

        # In deep stall the torque law has a second, unstable root, so the search starts above it.
        slowest = np.clip(self._speed_per_wind * wind * 0.6, self.min_speed, self.rated_speed)
        fastest = np.clip(self._speed_per_wind * wind * 1.4, self.min_speed, self.rated_speed)
        speed = _falling_root(surplus, slowest, fastest, wind, *np.moveaxis(pitch, -1, 0))
        return speed, self._power(wind, speed, pitch)

    def _seeming_wind(
        self, wind: FloatArray, speed: FloatArray, pitch: FloatArray, power: FloatArray
    ) -> FloatArray:
        """The one in which an aligned rotor would make that power, by a step of Newton's."""
        at, over = self._power(wind * np.array([[1], [1.01]]), speed, pitch[:, None])
        slope = np.maximum((over - at) / 0.01, 1e-3 * self.rated_power)
        return wind * (1 + np.clip((power - at) / slope, -0.3, 0.3))

    def _least_pitch(self, wind: FloatArray) -> FloatArray:
        floor = self.model.control.pitch_floor
        if floor is None:
            return np.full(wind.shape, self.fine_pitch)
        shaved = np.radians(np.interp(wind, floor.wind_m_s, floor.pitch_deg))
        return np.asarray(np.maximum(shaved, self.fine_pitch))

    def _design_point(self) -> SteadyState:
        """The state in a unit wind, at the best of what the model leaves open."""
        control, radius = self.model.control, self.model.rotor.radius_m
        ratios, pitches = np.meshgrid(
            control.tip_speed_ratio or np.arange(3, 14, 0.1),
            np.arange(-3, 6, 0.5) if control.fine_pitch_deg is None else control.fine_pitch_deg,
        )
        speed, pitch = ratios.ravel() / radius, np.radians(pitches.ravel())
        power = self._power(np.ones(1), speed, pitch[:, None])
        best = int(np.argmax(power))
        coefficient = power[best] / (0.5 * self.model.site.air_density_kg_m3 * np.pi * radius**2)
        if not coefficient > _LEAST_POWER_COEFFICIENT:
            raise InputError(
                f"the rotor's power coefficient is only {coefficient:.2f}. "
                "Check the blade's chord, twist and polars, and the tip-speed ratio."
            )
        return SteadyState(1.0, float(speed[best]), float(pitch[best]), float(power[best]))


def _axial_share(model: TurbineModel) -> float:
    """The uniform wind along the shaft that carries the power of a unit wind at the hub."""
    height = np.linspace(-1, 1, 41)
    profile = (1 + height * model.rotor.radius_m / model.hub_height_m) ** model.site.shear_exponent
    cubed = np.average(profile**3, weights=np.sqrt(1 - height**2))
    return float(np.cbrt(cubed) * np.cos(np.radians(model.rotor.tilt_deg)))


def _falling_root(
    function: Callable[..., FloatArray], low: ArrayLike, high: ArrayLike, *arguments: FloatArray
) -> FloatArray:
    """Where a falling function crosses zero, or else the limit that it presses against."""
    root = find_root(function, (low, high), args=arguments, tolerances={"xatol": 1e-5})
    return np.where(root.success, root.x, np.where(root.f_bracket[0] > 0, high, low))
