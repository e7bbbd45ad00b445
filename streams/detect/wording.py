"""What alarms and warnings say."""

from collections.abc import Collection, Mapping
from typing import Final

NO_SIGNATURE: Final = (
    "No signature: pitch errors are not sized, and a mass beside a pitch fault may go unseen. "
    "Make one with `rotortrim calibrate`."
)
ACCELEROMETERS_ALONE: Final = (
    "Accelerometers without a signature tell neither cause nor blade. "
    "Flapwise root moments, tower-top moments or a signature would."
)
NOTHING_TO_WATCH: Final = (
    "No channel here can show an imbalance. "
    "Add the root moments of every blade, tower-top moments, or an accelerometer with azimuth."
)
NO_AZIMUTH: Final = (
    "No azimuth: only amplitudes and the blades' mean loads are used. "
    "An azimuth or a once-a-turn pulse would let the other sensors name a blade."
)
OFF_SIGNATURE: Final = (
    "The turbine is running outside its signature's range, as under curtailment. "
    "That data counts for less."
)
MISFIT: Final = (
    "The data fit the signature poorly, so the uncertainty is widened. "
    "Check that it is this turbine type's, and the sensors' signs."
)
FOREIGN: Final = (
    "The signature is not used: by its blades' weight, power or speed, this is "
    "another turbine type. Give this type's own, or check the channels' units."
)
REFERENCE: Final = "Errors are changes from the asymmetry that was accepted as the reference."
AZIMUTH_JUMPS: Final = (
    "The azimuth stands still, jumps, runs backwards or disagrees with the rotor speed. "
    "Check the sensor, and the settings azimuth_direction and gearbox_ratio."
)

_CAUSES: Final = {"pitch": "a pitch error", "mass": "a mass imbalance", "gauge": "a gauge fault"}
_MOTIONS: Final = {"accel_fa": "fore and aft", "accel_ss": "side to side", "accel_twist": "in yaw"}


def pitch(apart_deg: Mapping[int, float], sized: bool) -> str:
    parts = [
        f"blade {blade} is pitched {f'{abs(angle):.2f}°' if sized else 'too far'} towards "
        + ("feather" if angle > 0 else "stall")
        for blade, angle in apart_deg.items()
    ]
    return f"{' and '.join(parts).capitalize()}."


def mass(blades: Collection[int], kg_m: float | None) -> str:
    if not blades:
        return "The rotor is out of balance in mass; which blade is not yet clear."
    which = " and ".join(map(str, blades))
    size = "" if kg_m is None else f": the imbalance is {kg_m:,g} kg·m"
    return f"{f'Blades {which} are' if len(blades) > 1 else f'Blade {which} is'} heavy{size}."


def gauge(channel: str, kind: str, size: float) -> str:
    if kind == "sensor_phase":
        return f"{channel} is about {abs(size):.2g} s {'late' if size > 0 else 'early'}."
    amount = f"{abs(size) / 1e3:,.0f} kN·m" if kind == "sensor_offset" else f"{abs(size):.1%}"
    return f"{channel} reads {amount} {'high' if size > 0 else 'low'}."


def gauges_disagree(axis: str) -> str:
    return (
        f"The {axis} gauges disagree, and the other sensors do not put it down to the rotor. "
        "Calibrate them, or accept the present asymmetry as the reference."
    )


def gauge_left_out(channel: str) -> str:
    return f"{channel} disagrees with the other sensors and is left out of the rotor's estimate."


def channel_unusable(channel: str, fault: str) -> str:
    return f"{channel} is {fault} and is left out."


def inverted(names: Collection[str]) -> str:
    return (
        f"{', '.join(names)}: the sign is the opposite of what the root moments show, so it is "
        "left out. Check the mounting, or name the channels under `inverted` in the settings."
    )


def not_in_signature(names: Collection[str]) -> str:
    return f"The signature does not cover {', '.join(names)}; calibrate with those channels."


def azimuth_off(error_deg: float) -> str:
    return (
        f"Gravity's mark on the edgewise moments is {error_deg:+.0f}° from where it belongs. "
        "Check the azimuth sensor and the settings azimuth_zero_deg, blade_order and inverted."
    )


def vibration(names: Collection[str]) -> str:
    ways = " and ".join(_MOTIONS[name] for name in names)
    return f"The nacelle shakes {ways} once a revolution; pitch or mass could cause it."


def ambiguous(rivals: Collection[str]) -> str:
    causes = " or ".join(text for cause, text in _CAUSES.items() if cause in rivals)
    return f"The sensors show an asymmetry that could be {causes}."


def what_would_settle(rivals: Collection[str], names: Collection[str]) -> str:
    if "gauge" in rivals and "pitch" in rivals:
        wanted = {"edge_mean": "edgewise root moments", "yaw_moment": "a tower-top moment"}
    elif "gauge" in rivals:
        wanted = {"edge_mean": "edgewise root moments"}
    else:
        wanted = {"flap_mean": "flapwise root moments", "accel_twist": "a pair of fore-aft sensors"}
    wanted["accel_ss"] = "a side-to-side accelerometer with a signature"
    options = [text for name, text in wanted.items() if name not in names]
    return f"The cause is open. To settle it: {' or '.join([*options, 'data at other winds'])}."


def what_would_size(pitch_is_sized: bool, has_mass_gain: bool, names: Collection[str]) -> str:
    if pitch_is_sized:
        wanted = {"edge_mean": "edgewise root moments", "accel_ss": "a side-to-side accelerometer"}
    else:
        wanted = {"flap_mean": "flapwise root moments"}
    options = [text for name, text in wanted.items() if name not in names]
    if pitch_is_sized and not has_mass_gain:
        options = ["edgewise root moments", "a signature that covers mass"]
    what = "mass imbalance" if pitch_is_sized else "pitch error"
    return f"The {what} cannot be sized. It takes {' or '.join([*options, 'data at other winds'])}."
