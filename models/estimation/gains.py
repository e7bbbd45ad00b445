"""What is expected of each gain, and how surely: from a signature, or from physics."""

import math
from functools import lru_cache
from typing import Any, Final, NamedTuple

import numpy as np

from ...schemas.settings import TurbineSettings
from ..arrays import ComplexArray, FloatArray
from . import generic
from .design import Design, design_for
from .generic import Similarity, Size, sway
from .observation import AZIMUTH_SD_RAD
from .response import CURVATURE, MASS, PITCH_SD, ResponseTable, stand_in
from .spans import IDLE, PITCH, POINT, SPEED, unloading

OFF_CURVE: Final = 0.05  # our choice, checked by installed.py
FAR_OFF_CURVE: Final = 0.3  # our choice, checked by installed.py
"""From this distance on, a signature says less than physics alone, which takes over."""
STATED_SHARES: Final = np.array([[0.3], [0.7]])  # our choice, checked by installed.py
"""A signature states one error for each gain, mostly its recordings' noise. These parts of it go
to the level, and to what changes from one operating point to the next. A model's errors are no
noise, and go to both alike."""
SISTER_SD: Final = 0.03  # our estimate
"""Of all pitch gains together, between turbines of a type: soiling, and the gauges' mean gain."""
TOWER_SD, MEASURED_TOWER_SD = 0.12, 0.03  # our estimate
"""Of the tower's stiffness against the signature's, unless the frequency of both is known."""
# By a part of its name, the least error of an observable's pitch gain on another turbine and day:
# as a whole, and from one operating point to the next. Our estimates. All but the flapwise means
# and the tower-top moments depend on shear, yaw error or the controller.
# Our choice, checked by installed.py.
_LEAST_PITCH_SD: Final = {
    "_q": (0.1, 0.15),
    "edge": (0.1, 0.08),
    "accel_twist": (0.03, 0.015),
    "_fa": (0.05, 0.05),
    "_ss": (0.1, 0.15),
    "shaft": (0.06, 0.04),
    "rotor_speed": (0.1, 0.2),
    "": (0.025, 0.015),
}
# Our choice, checked by installed.py.
_FLAP_LEAKS: Final = {"flap_q": 0.015, "edge_q": 0.001, "edge_mean": 0.015}
"""Of the flap mean's gain, what another shear or a turned gauge may add to these."""
_LEAST_MASS_SD: Final = 0.03  # our choice, checked by installed.py
_LEAST_SPEED_SD: Final = 0.05  # our estimate
"""Of its gain for mass: a controller filters the speed that it reports."""


class Gains(NamedTuple):
    """Arrays run over averages, the two faults where they differ, and observables."""

    value: ComplexArray
    level_sd: FloatArray
    """Of an error that is alike in all of them."""
    stray_sd: FloatArray
    """Of one that follows the operating point."""
    curvature: ComplexArray
    is_signed: np.ndarray
    """Whether a gain is the signature's."""
    noise: ComplexArray | None
    """A signature's covariance, times seconds."""
    shares: ComplexArray
    off_curve: np.ndarray


class Knowledge:
    """All that is known of a turbine before its evidence is fitted."""

    def __init__(
        self,
        available: tuple[str, ...],
        turbine: TurbineSettings,
        table: ResponseTable | None,
        size: Size,
    ) -> None:
        signature = table and table.signature
        self.design, self.covered = _usable(available, turbine.blades, table)
        self.table = table if self.covered else None
        self.type_hz = signature and signature.tower_hz
        self.tower_hz = size.tower_hz or turbine.tower_frequency_hz or self.type_hz
        self.tower_sd = MEASURED_TOWER_SD if size.tower_hz and self.type_hz else TOWER_SD
        assumed = bool(signature and signature.from_nameplate)
        moment = None if assumed and size.weight else signature and signature.blade_moment_kg_m
        self.like = Similarity(size, self.tower_hz, moment)
        self.runout = math.hypot(*size.runout)
        self.scale_sd = math.hypot(signature.scale_sd if signature else 0, SISTER_SD)
        self.shared_errors = signature.shared_errors if signature else ()
        self.azimuth_sd, self.fault_share = AZIMUTH_SD_RAD, 1.0
        """A job that knows more or less than the stream may set these: the error of the azimuth's
        zero, and a factor on the faults' usual sizes."""
        told = size.tower_hz or turbine.tower_frequency_hz
        self.lacks_tower = bool(assumed and not told and self.design.is_sway.any())
        """Until its frequency is known, a nameplate cannot even give the sign of the sway."""

    def phases(self, facts: FloatArray) -> ComplexArray:
        """By average, how far the tower turns each observable's answer to a load."""
        if self.lacks_tower or not self.tower_hz:
            return np.ones((len(facts), len(self.design.names)), complex)
        return np.exp(1j * np.angle(sway(self.design, facts[:, SPEED], self.like.tower)))

    def gains(self, facts: FloatArray) -> Gains:
        design, table, speed = self.design, self.table, facts[:, SPEED]
        loads = generic.usual_loads(facts, self.like)
        shares = design.shares(loads, speed)
        if table is None:
            gains = generic.generic_gains(design, facts, shares, self.like)
            signed = np.zeros(gains[:, :, 0].shape, bool)
            bend = _usual_bend(facts) * gains[:, 0, 0]
            return _gains(gains, bend, signed, None, shares, signed[:, 0, 0])
        known = _signed(design, self.covered, table, facts[:, POINT], facts[:, IDLE])
        gains, curvature, signed = known.gains, known.curvature, known.signed
        if known.flap is not None and "flap" in design.axes:
            gains[:, 0, 0] -= design.turned_onto_edge(loads[:, :3] - known.flap)
        if self.type_hz and design.is_sway.any():
            # From the tower that the signature was made on to this one.
            own, stated = (
                sway(design, speed, w) for w in (self.like.tower, math.tau * self.type_hz)
            )
            ratio = (own / stated)[:, None]
            gains[:, :, 0] *= ratio
            gains[:, :, 1:] *= abs(ratio[:, None])
            curvature = curvature * ratio[:, 0]
        if self.lacks_tower:
            signed = signed & ~design.is_sway
        if not signed.all():
            guessed = generic.generic_gains(design, facts, shares, self.like)
            # Of the speed, physics alone says only that a signature is no guide here.
            guessed[:, :, 2] += 30 * abs(gains[:, :, 0]) * design.has("rotor_speed")
            gains = np.where(signed[:, :, None], gains, guessed)
            curvature = np.where(signed[:, 0], curvature, _usual_bend(facts) * guessed[:, 0, 0])
        return _gains(gains, curvature, signed, known.noise, shares, known.off_curve)


def _gains(table: ComplexArray, *rest: Any) -> Gains:
    return Gains(table[:, :, 0], table[:, :, 1].real, table[:, :, 2].real, *rest)


def _usual_bend(facts: FloatArray) -> FloatArray:
    return generic.CURVATURE_PER_RAD * (1 - unloading(facts[:, PITCH]))[:, None]


class _Signed(NamedTuple):
    """A signature's part of ``Gains``, laid out like ``generic_gains``."""

    gains: ComplexArray
    curvature: ComplexArray
    signed: np.ndarray
    noise: ComplexArray | None
    flap: FloatArray | None
    off_curve: np.ndarray


def _signed(
    design: Design,
    covered: tuple[str, ...],
    table: ResponseTable,
    points: FloatArray,
    idle: FloatArray,
) -> _Signed:
    response, (own, floors) = table.at(points, covered), _columns(design, covered)
    gains = np.zeros((len(points), 2, 3, len(design.names)), complex)
    curvature, signed = (
        np.zeros(gains[:, 0, 0].shape, complex),
        np.zeros(gains[:, :, 0].shape, bool),
    )
    value, sd = response.gains[:, : MASS + 1 : 2], response.gains[:, PITCH_SD:].real
    gains[:, :, 0, own], curvature[:, own] = value, response.gains[:, CURVATURE]
    shares = STATED_SHARES if table.has_noise else STATED_SHARES.max()
    gains[:, :, 1:, own] = np.hypot(shares * sd[:, :, None], floors * abs(value[:, :, None]))
    if "flap_mean" in design.names:
        leak = abs(gains[:, 0, 0, design.names.index("flap_mean"), None]) * _leaks(design)
        gains[:, 0, 1:] = np.hypot(np.real(gains[:, 0, 1:]), leak[:, None])
    near = (response.distance < FAR_OFF_CURVE) & (idle == 0)
    signed[:, :, own] = near[:, None, None] & [[table.has_pitch], [table.has_mass]]
    noise = response.noise if covered == design.names else None
    return _Signed(gains, curvature, signed, noise, response.flap, response.distance > OFF_CURVE)


@lru_cache(maxsize=1024)
def _usable(
    available: tuple[str, ...], blades: int, table: ResponseTable | None
) -> tuple[Design, tuple[str, ...]]:
    """The observables whose gains are known at all, and those of them that the signature has."""
    # The power says what the speed does, after a converter's filters.
    held = set(table.signature.observables) - {"power"} if table else set()
    covered = tuple(name for name in available if name in held)
    if table and table.has_noise and any(map(generic.is_known, covered)):
        # Its noise is worth more than what tower and shaft would add to the sensors that it knows.
        available = tuple(n for n in available if n in held or not n.startswith(("tower", "shaft")))
    else:
        covered = tuple(name for name in available if stand_in(name, held) in held)
    if not (table and table.has_pitch and table.has_mass and any(map(generic.is_known, covered))):
        covered = tuple(filter(generic.is_known, covered))
    names = tuple(name for name in available if generic.is_known(name) or name in covered)
    return design_for(names, blades), covered


@lru_cache(maxsize=256)
def _columns(design: Design, covered: tuple[str, ...]) -> tuple[slice | list[int], FloatArray]:
    """Where a signature's observables stand, and their least errors by fault and kind."""
    pitch = [next(sd for part, sd in _LEAST_PITCH_SD.items() if part in name) for name in covered]
    mass = [_LEAST_SPEED_SD if name == "rotor_speed" else _LEAST_MASS_SD for name in covered]
    floors = np.array([np.transpose(pitch), [mass, mass]])
    every = covered == design.names
    return slice(None) if every else [design.names.index(name) for name in covered], floors


@lru_cache(maxsize=256)
def _leaks(design: Design) -> FloatArray:
    return sum((share * design.has(part) for part, share in _FLAP_LEAKS.items()), np.zeros(1))
