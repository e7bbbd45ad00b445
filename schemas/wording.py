"""What alarms and notes say."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from difflib import get_close_matches
from functools import lru_cache
from typing import Final

from .channels import KNOWN_CHANNELS
from .notes import Note
from .settings import TurbineSettings

NO_SIGNATURE: Final = Note(
    "no_signature",
    "No signature: pitch errors are not sized until a probe has measured the gains. "
    "Give the nameplate in the settings, or make a signature with `rotortrim calibrate`.",
)
ACCELEROMETERS_ALONE: Final = Note(
    "accelerometers_alone",
    "Without a nameplate, a signature or a probe, the tower's motion tells neither cause nor "
    "blade. Set rotor_diameter_m, rated_power_kw, rated_speed_rpm and hub_height_m. Flapwise root "
    "moments or tower-top moments would also tell.",
)
TWO_GAUGED: Final = Note(
    "two_gauged_blades",
    "Only two blades have gauges. A difference between those raises an alarm, but does not say "
    "which is out, and no other blade is seen. Nacelle accelerometers would add both.",
)
TOWER_UNKNOWN: Final = Note(
    "tower_unknown",
    "The tower's frequency has not shown in its side-to-side motion, and the nameplate cannot "
    "tell cause or blade from the sway without it. Record longer, or set tower_frequency_hz.",
)
NO_OBSERVABLES: Final = Note(
    "nothing_to_watch",
    "No channel here can show an imbalance. "
    "Add the root moments of every blade, tower-top moments, or an accelerometer with azimuth.",
)
NO_AZIMUTH: Final = Note(
    "no_azimuth",
    "No azimuth: only amplitudes and the blades' mean loads are used. "
    "An azimuth or a once-a-turn pulse would let the other sensors name a blade.",
)
OFF_SIGNATURE: Final = Note(
    "off_signature",
    "The turbine is running outside its signature's range, as under curtailment. "
    "That data counts for less.",
)
MISFIT: Final = Note(
    "poor_fit",
    "The data fit the model poorly, so the uncertainty is widened. "
    "Check the sensors' signs, and that any signature is this turbine type's.",
)
CHANGE_OPEN: Final = Note(
    "change_open",
    "The rotor may have changed, and the sizes cover both cases. More production will tell.",
)
FOREIGN: Final = Note(
    "foreign_signature",
    "The signature is not used: by its blades' weight, power or speed, this is "
    "another turbine type. Give this type's own, or check the channels' units.",
)
REFERENCE: Final = Note(
    "reference", "Errors are changes from the asymmetry that was accepted as the reference."
)
UNCALIBRATED: Final = Note(
    "uncalibrated_gauges",
    "The root gauges are not calibrated alike. Their offsets and gains are fitted, and a later "
    "change raises an alarm. Varied winds, or a few minutes of idling, sharpen the estimates.",
)
AZIMUTH_JUMPS: Final = Note(
    "azimuth_jumps",
    "The azimuth stands still, jumps, runs backwards or disagrees with the rotor speed. "
    "Check the sensor, and the settings azimuth_direction and gearbox_ratio.",
)
CONVENTIONS_UNCHECKED: Final = Note(
    "conventions_unchecked",
    "Without edgewise moments in production nothing can check the azimuth's zero and the "
    "sensors' signs, so a blade's number rests on the settings.",
)
EDGE_SIGN_UNCONFIRMED: Final = Note(
    "edge_sign_unconfirmed",
    "Nothing confirms the sign of the edgewise moments. If it is not ours, every phase is half a "
    "turn out.",
)
PITCH_SIGN_DOUBTED: Final = Note(
    "pitch_sign_doubted",
    "The pitch is far below zero, which is read as towards stall. If it falls towards feather, "
    "list the pitch channels under `inverted` in the turbine's settings.",
)
TURNED_AXES: Final = Note(
    "turned_axes",
    "Out-of-plane and in-plane moments were turned by the reported pitch. Unless the signature "
    "was learnt from such channels, a pitch error can pass for a gauge's fault.",
)
HUB_GAUGES: Final = Note(
    "hub_gauges",
    "Gauges that are fixed to the hub cannot tell a pitch error from their own offset. Moments in "
    "the blades' axes, a tower-top moment, or nacelle accelerometers with a signature can.",
)
AXES_EXCHANGED: Final = (
    "The flapwise channels swing with the blades' weight and the edgewise ones bear the thrust, "
    "so they are exchanged. Name them the other way round (for a file, under recording.columns)."
)
ORDERS_DIFFER: Final = (
    "The flapwise gauges pass in the opposite order to the edgewise ones, so two of them are "
    "swapped. Find which, and name them anew (for a file, under recording.columns)."
)
UNPLACED: Final = (
    "The rotor shakes once a revolution, but these sensors cannot yet tell the cause and the blade."
)

_CAUSES: Final = {"pitch": "a pitch error", "mass": "a mass imbalance", "gauge": "a gauge fault"}
_SIGNS: Final = {
    "pitch": "pitching towards feather sheds thrust",
    "flap": "thrust bends a blade downwind",
    "edge": "gravity and torque show it to be opposite to ours",
    ("nod", "yaw"): "the flapwise moments show it to be opposite to ours",
}

_SENSORS: Final = {
    "flap": "flapwise root moments",
    "edge": "edgewise root moments",
    "accel_fa": "fore-aft acceleration",
    "accel_twist": "the fore-aft pair's difference",
    "accel_ss": "side-to-side acceleration",
    "nod_moment": "the nodding moment",
    "yaw_moment": "the yaw moment",
    "tower_fa": "the tower's fore-aft moment",
    "tower_ss": "the tower's side-to-side moment",
    "shaft_mean": "the shaft's bending",
}


def sensors(observables: Iterable[str]) -> str:
    """What these observables are measured with."""
    named = (_SENSORS.get(n[:4]) or _SENSORS.get(n, n.replace("_", " ")) for n in observables)
    return ", ".join(dict.fromkeys(named))


def corrections(stated: TurbineSettings, shown: TurbineSettings) -> Iterator[Note]:
    """What the data shows against the settings."""
    if shown.direction != stated.direction:
        yield Note(
            "azimuth_reversed",
            f"The azimuth {'falls' if shown.direction < 0 else 'rises'} as the rotor turns, "
            "against the settings, and was reversed. "
            f"Set azimuth_direction = {shown.azimuth_direction}.",
        )
    if (zero := shown.azimuth_zero_deg) != stated.azimuth_zero_deg:
        yield Note(
            "azimuth_zero_corrected",
            f"Gravity shows that the azimuth reads {zero:g}° when blade 1 points up, not "
            f"{stated.azimuth_zero_deg:g}°, and it was corrected. Set azimuth_zero_deg = {zero:g}.",
        )
    if shown.blades != stated.blades:
        text = f"The gauges show {shown.blades} blades, against the settings."
        yield Note("settings_mismatch", f"{text} Set blades = {shown.blades}.")
    if shown.order != stated.order:
        yield Note(
            "settings_mismatch",
            f"The root moments show that blade 2 {'follows' if shown.order < 0 else 'is ahead of'} "
            f'blade 1, against the settings. Set blade_order = "{shown.blade_order}".',
        )
    for kind, why in _SIGNS.items():
        if names := sorted(n for n in {*stated.inverted} ^ {*shown.inverted} if n.startswith(kind)):
            text = f"The sign of {', '.join(names)} was changed, since {why}."
            yield Note(
                "sign_changed", f"{text} State it under `inverted` in the turbine's settings."
            )


def other_axis(channel: str) -> Note:
    text = f"{channel} acts about another axis than the flapwise moments show, and is left out."
    return Note("dead_channel", f"{text} Check that sensor.")


def fits_no_rotor(angles_deg: Iterable[float], blades: int) -> str:
    return (
        f"Gravity puts the edgewise gauges at {', '.join(f'{a:.0f}°' for a in angles_deg)}, which "
        f"fits no rotor of {blades} blades. Check `blades`, and which channel is which gauge."
    )


def one_gauge_elsewhere(blade: int, blades: int, order: int) -> str:
    fits = f"{blades} blades" + ", with blade 2 following blade 1" * (order < 0 and blades > 2)
    return (
        f"Only blade {blade} has an edgewise gauge, and gravity puts it where a rotor of {fits} "
        "would have it. Set `blades` and `blade_order`; if those are right, check the azimuth."
    )


def zero_or_sign(error_deg: float) -> str:
    return (
        f"Gravity in the edgewise moments is {error_deg:.0f}° from where the azimuth puts it, and "
        "nothing shows whether their sign is ours. Set azimuth_zero_deg, or list them under "
        "`inverted`."
    )


def zero_or_axis(channel: str, error_deg: float) -> str:
    return (
        f"The flapwise moments put the axis of {channel} {error_deg:.0f}° from its place, and no "
        "edgewise moment shows whether it or the azimuth is wrong. Set azimuth_zero_deg or "
        "`inverted` in the turbine's settings."
    )


def pitch(apart_deg: Mapping[int, float], sized: bool, trimmed: bool) -> str:
    """Of the rotor as it runs. What a crew must do is another matter once a trim is in force."""
    parts = [
        f"blade {blade} {'runs' if trimmed else 'stands'} {f'{abs(angle):.1f}° ' * sized}"
        f"too far towards {'feather' if angle > 0 else 'stall'}"
        for blade, angle in apart_deg.items()
    ]
    return f"{'with the trim in force, ' * trimmed}{' and '.join(parts)}.".capitalize()


def mass(blades: Collection[int], kg_m: float | None) -> str:
    if not blades:
        return "The rotor is out of balance in mass; which blade is not yet clear."
    which = " and ".join(map(str, blades))
    size = "" if kg_m is None else f": the imbalance is {kg_m:,g} kg·m"
    return f"{f'Blades {which} are' if len(blades) > 1 else f'Blade {which} is'} heavy{size}."


def work_done(turned_deg: Iterable[float], added_kg_m: Iterable[float]) -> str:
    parts = [
        f"blade {blade} turned by {abs(angle):g}° towards {'feather' if angle > 0 else 'stall'}"
        for blade, angle in enumerate(turned_deg, 1)
        if angle
    ]
    parts += [
        f"{abs(moment):,g} kg·m {'added to' if moment > 0 else 'taken off'} blade {blade}"
        for blade, moment in enumerate(added_kg_m, 1)
        if moment
    ]
    return f"{', '.join(parts) or 'nothing changed'}.".capitalize()


def without_blade(cause: str, size: float) -> str:
    what = f"pitch error of roughly {size:.1f}°"
    if cause == "mass":
        what = f"mass imbalance of roughly {float(f'{size:.2g}'):,.0f} kg·m"
    return f"The rotor shakes like a {what}. Only an azimuth can tell the blade."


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


def gauge_left_out(channel: str) -> Note:
    text = f"{channel} disagrees with the other sensors. Its error is left out of the estimates."
    return Note("gauge_left_out", text)


def channel_unusable(channel: str, fault: str) -> Note:
    return Note("channel_unusable", f"{channel} is {fault} and is left out.")


@lru_cache(maxsize=1024)
def unknown_channels(channels: tuple[str, ...]) -> tuple[Note, ...]:
    """A name that is nearly one of ours is most likely that channel, misnamed."""
    absent = [name for name in KNOWN_CHANNELS if name not in channels]
    listed = [
        name + "".join(f" ({n}?)" for n in get_close_matches(name.lower(), absent, 1))
        for name in channels
        if name not in KNOWN_CHANNELS
    ]
    more = f" and {len(listed) - 8} more" * (len(listed) > 8)
    text = f"No channel has these names, so they show no fault: {', '.join(listed[:8])}{more}."
    return (Note("unknown_channels", f"{text} Rename them at the source."),) * bool(listed)


def spikes(counts: Mapping[str, int]) -> Note:
    listed = ", ".join(f"{count} in {channel}" for channel, count in counts.items())
    return Note("spikes", f"Spikes, removed: {listed}.")


def miswired(label: str) -> Note:
    if label == "mirrored":
        text = "The sideways sensors seem to be those of a mirrored rotor, and are read so."
        return Note("inverted_sensor", f"{text} If it turns anticlockwise, set `rotation`.")
    if label == "swapped_pair":
        text = "The left and right fore-aft accelerometers seem to be swapped, and are read so."
        return Note("swapped_accelerometers", f"{text} Check the cables or the channels' names.")
    return Note(
        "inverted_sensor",
        f"The sign of {label} seems to be the opposite of ours, and is read so. "
        "Check the mounting, or name the channels under `inverted` in the settings.",
    )


def nameplate_contradicted(figure: str, stated: float, seen: float) -> Note:
    text = f"{figure} is {stated:g}, but the turbine has reached {seen:.4g}"
    text += "." if seen > stated else " and no more while it pitched. Unless it was curtailed:"
    return Note("nameplate_contradicted", f"{text} Check that figure, and the channel's unit.")


def not_in_signature(names: Collection[str]) -> Note:
    text = f"The signature does not cover {sensors(names)}; calibrate with those channels."
    return Note("not_in_signature", text)


def runout(what: str, size_deg: float) -> Note:
    text = f"The encoder of the {what} runs out by {size_deg:.2f}°, or {size_deg / 0.573:.1f} %."
    return Note("encoder_runout", f"{text} That is allowed for. Check its coupling or its wheel.")


def wobble(size_m_s2: float) -> Note:
    return Note(
        "housing_wobble",
        f"The accelerometers read a 1P of {1e3 * size_m_s2:.1f} mm/s² in any wind, as when the "
        "shaft rocks their housing. That is allowed for. On the main frame they would tell more.",
    )


def no_pass(limit_deg: float, names: Collection[str]) -> Note:
    wanted = {"accel_twist": "a pair of fore-aft sensors"} if "flap_mean" not in names else {}
    text = f"The data rules out only {limit_deg:.1f}° between blades now, and a pass takes 1°."
    return Note("no_pass_yet", f"{text} It needs more production, and {_missing(wanted, names)}.")


def azimuth_off(error_deg: float) -> Note:
    return Note(
        "azimuth_off",
        f"Gravity's 1P in the edgewise moments is {error_deg:+.0f}° from where it belongs. "
        "Check the azimuth sensor and the settings azimuth_zero_deg, blade_order and inverted.",
    )


def ambiguous(rivals: Collection[str]) -> str:
    causes = " or ".join(text for cause, text in _CAUSES.items() if cause in rivals)
    return f"The sensors show an asymmetry that could be {causes}."


def what_would_settle(rivals: Collection[str], names: Collection[str]) -> Note:
    if "gauge" in rivals:
        wanted = {"edge_mean": "edgewise root moments", "yaw_moment": "a tower-top moment"}
    else:
        wanted = {"flap_mean": "flapwise root moments", "accel_twist": "a pair of fore-aft sensors"}
    options = _missing(wanted | {"accel_ss": "a side-to-side accelerometer"}, names)
    return Note("cause_open", f"The cause is open. To settle it: {options}.")


def what_would_size(pitch_is_sized: bool, names: Collection[str]) -> Note:
    wanted = {"flap_mean": "flapwise root moments", "accel_twist": "a pair of fore-aft sensors"}
    if pitch_is_sized:
        wanted = {"edge_mean": "edgewise root moments", "accel_ss": "a side-to-side accelerometer"}
    what = "mass imbalance" if pitch_is_sized else "pitch error"
    return Note("not_sized", f"The {what} cannot be sized. It takes {_missing(wanted, names)}.")


def _missing(wanted: Mapping[str, str], names: Collection[str]) -> str:
    options = [text for name, text in wanted.items() if name not in names]
    return " or ".join([*options, "data at other winds"])
