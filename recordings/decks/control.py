"""The controller of an OpenFAST deck. Its files are optional, so what they lack is assumed."""

import math
from typing import Any, Final

from ...schemas.turbine_model import TIP_SPEEDS_M_S
from .fields import ANY, NOT_NEGATIVE, POSITIVE, DeckFile, RoscoFile

Table = dict[str, Any]
_RPM: Final = math.pi / 30
_SIMPLE, _LIBRARY = 1, 5
"""Values of ``VSContrl``."""
_USUAL_TIP_SPEEDS_M_S: Final = (60.0, 110.0)  # our estimate
_USUAL_TIP_SPEED_M_S: Final = 80.0  # our estimate
_FINE_PITCH_DEG: Final = 4.0  # our estimate
"""An initial pitch within this is taken for the fine pitch."""
_PITCH_RAD: Final = (-0.5, 0.5)  # our estimate


def read_control(servo: DeckFile | None, elasto: DeckFile) -> Table:
    """The ``[control]`` table. It has ``rated_power_kw`` only if the deck holds a rating."""
    ratio = abs(elasto.number("GBRatio", (-1000, 1000)))
    if ratio == 0:
        raise elasto.error("GBRatio", "is 0, which cannot be. Write 1 for a direct drive.")
    gearbox = elasto.number("GBoxEff", (1, 100), 100) / 100
    control = _from_initial_state(elasto)
    if servo is None:
        return control
    generator = servo.number("GenEff", (1, 100)) / 100
    control["efficiency"] = gearbox * generator
    mode = servo.number("VSContrl")
    if mode == _SIMPLE:
        speed = servo.number("VS_RtGnSp", POSITIVE)
        constant = servo.number("VS_Rgn2K", NOT_NEGATIVE) * ratio**3 / _RPM**2 / gearbox
        control |= {
            "rated_speed_rpm": speed / ratio,
            "rated_power_kw": speed * _RPM * servo.number("VS_RtTq", POSITIVE) * generator / 1e3,
            "torque_constant_nm_s2": constant or None,
        }
    elif mode == _LIBRARY:
        control |= _from_library(servo, ratio)
    elif mode == 0 and servo.number("GenModel", ANY, 0) == 1:
        speed = servo.number("SIG_SySp", POSITIVE) * (1 + servo.number("SIG_SlPc", (0, 50)) / 100)
        control |= dict.fromkeys(("rated_speed_rpm", "min_speed_rpm"), speed / ratio)
        power = speed * _RPM * servo.number("SIG_RtTq", POSITIVE) * generator
        control["rated_power_kw"] = power / 1e3
    tip_speed = control["rated_speed_rpm"] * _RPM * elasto.number("TipRad")
    if not TIP_SPEEDS_M_S[0] <= tip_speed <= TIP_SPEEDS_M_S[1]:
        raise elasto.error(
            "GBRatio",
            f"and the controller's rated speed move the tips at {tip_speed:.3g} m/s. Mend either.",
        )
    return control


def _from_initial_state(elasto: DeckFile) -> Table:
    radius = elasto.number("TipRad", POSITIVE)
    tip_speed = elasto.number("RotSpeed", ANY, 0) * _RPM * radius
    if not _USUAL_TIP_SPEEDS_M_S[0] <= tip_speed <= _USUAL_TIP_SPEEDS_M_S[1]:
        tip_speed = _USUAL_TIP_SPEED_M_S
    pitch = elasto.number("BlPitch(1)", ANY, math.inf)
    return {
        "rated_speed_rpm": tip_speed / radius / _RPM,
        "fine_pitch_deg": pitch if abs(pitch) <= _FINE_PITCH_DEG else None,
    }


def _from_library(servo: DeckFile, ratio: float) -> Table:
    """From ROSCO's file, or else from what ServoDyn hands to a Bladed-style controller."""
    path = servo.find("DLL_InFile")
    if path and "PC_RefSpd" in (rosco := RoscoFile(path)):
        return _from_rosco(rosco, ratio)
    speed, power = (servo.number(name, NOT_NEGATIVE, 0) for name in ("GenSpd_Dem", "GenPwr_Dem"))
    if not (speed and power):
        return {}
    return {
        "rated_speed_rpm": speed / ratio,
        "min_speed_rpm": servo.number("GenSpd_MinOM", (0, speed), 0) / ratio,
        "rated_power_kw": power / 1e3,
        "fine_pitch_deg": servo.number("Ptch_SetPnt", (-30, 30), 0),
    }


def _from_rosco(rosco: RoscoFile, ratio: float) -> Table:
    speed = rosco.number("PC_RefSpd", POSITIVE)
    control: Table = {
        "rated_speed_rpm": speed / ratio / _RPM,
        "min_speed_rpm": rosco.number("VS_MinOMSpd", (0, speed), 0) / ratio / _RPM,
        "rated_power_kw": rosco.number("VS_RtPwr", (1, 1e8)) / 1e3,
        "tip_speed_ratio": rosco.number("VS_TSRopt", (0, 20), 0) or None,
        "fine_pitch_deg": math.degrees(rosco.number("PC_FinePit", _PITCH_RAD, 0)),
    }
    if "PC_GS_angles" in rosco and len(gains := _columns(rosco, "PC_GS_", "angles KP KI")) > 1:
        control["pitch_loop"] = {
            "pitch_deg": [math.degrees(angle) for angle, _, _ in gains],
            "proportional_s": [abs(gain) * ratio for _, gain, _ in gains],
            "integral": [abs(gain) * ratio for _, _, gain in gains],
            "filter_rad_s": rosco.number("F_LPFCornerFreq", POSITIVE, 1e6),
        }
    if rosco.number("PS_Mode", ANY, 0):
        floor = _columns(rosco, "PS_", "WindSpeeds BldPitchMin")
        control["pitch_floor"] = {
            "wind_m_s": [wind for wind, _ in floor],
            "pitch_deg": [math.degrees(pitch) for _, pitch in floor],
        }
    return control


def _columns(rosco: RoscoFile, prefix: str, names: str) -> list[tuple[float, ...]]:
    """The rows of a look-up table that ROSCO writes as one line for each column."""
    first, *others = (prefix + name for name in names.split())
    axis = rosco.numbers(first)
    if axis != sorted(axis):
        raise rosco.error(first, "does not rise. Sort the table.")
    for name in others:
        if len(rosco.numbers(name)) != len(axis):
            raise rosco.error(name, f"needs {len(axis)} values, as {first} has. Mend either.")
    return list(zip(axis, *map(rosco.numbers, others), strict=True))
