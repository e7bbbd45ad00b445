"""How a recording is read, what it allows, and settings to start from."""

import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Final

from ..models.signals.observables import AXES
from ..recordings.columns.layout import Layout, find_layouts
from ..recordings.columns.names import declared_unit
from ..recordings.columns.parts import shaped
from ..recordings.log import IngestLog
from ..recordings.table import Table
from ..schemas import channels as ch
from ..schemas.errors import InputError
from ..schemas.notes import texts
from ..schemas.results import Ability, FoundColumn, Inspection
from ..schemas.settings import Settings, TurbineSettings
from ..schemas.settings.recording import ROLES, TIME, RecordingSettings
from ..schemas.settings.turbine import CONVENTIONS, Nameplate
from ..schemas.wording import CONVENTIONS_UNCHECKED
from .reading.blocks import Blocks
from .reading.frames import frames_from

EXAMINED_S: Final = 3600.0
_SOURCES: Final = {
    "channel": "from its own column",
    "azimuth": "from the azimuth",
    "spectrum": "from the rotor's lines in the spectrum",
    "pulse": "from the once-a-turn pulse",
    "gravity": "from gravity in the edgewise moments",
}


def inspect_table(table: Table, settings: Settings, turbine: str) -> Inspection:
    """Reads up to an hour of it. What would stop ``analyze`` is reported, not raised."""
    log, problem = IngestLog(), None
    blocks = Blocks(settings, log)
    try:
        for frame in frames_from([table], settings, turbine, log):
            blocks.step(frame)
            if log.seconds > EXAMINED_S:
                break
    except InputError as error:
        problem = str(error)
    with suppress(InputError):  # That is the problem above.
        table = shaped(table, settings.recording, turbine)
    layout = _as_one(find_layouts(table, settings.recording))
    own = settings.for_turbine(turbine).corrected(blocks.conventions.settings)
    if log.seconds > EXAMINED_S:
        log.warn("partly_examined", f"Only its first {log.seconds:,.0f} s were examined.")
    roles = {source.column: role for role, source in layout.sources.items()}
    notes = tuple(
        dict.fromkeys([*layout.notes, *log.notes, *blocks.conventions.notes * (not problem)])
    )
    return Inspection(
        file=table.label,
        format=table.format,
        columns=tuple(
            FoundColumn(
                number=index + 1,
                name=column.name,
                unit=_unit(table, layout, log, index),
                channel=roles.get(index),
            )
            for index, column in enumerate(table.columns)
        ),
        rate_hz=log.rate_hz,
        recorded_s=round(log.seconds, 1) or None,
        rotor_speed_rpm=round(log.mean_speed_rpm, 3) if log.seconds else None,
        abilities=() if problem else tuple(_abilities(log, blocks, own)),
        best_next_sensor="" if problem else _best_next_sensor(log, blocks.channels, own),
        problem=problem,
        warnings=texts(notes),
        notes=notes,
        settings="\n".join(_starting_settings(table, layout, log, own, settings.recording)) + "\n",
    )


def _as_one(layouts: list[Layout]) -> Layout:
    """Of each channel, its first column. A mapping that fits no column is an error."""
    whole = Layout()
    for layout in layouts:
        whole.sources = layout.sources | whole.sources
        whole.ambiguities |= layout.ambiguities
        whole.notes += layout.notes
    for role, error in layouts[0].absent.items():
        if all(role in layout.absent for layout in layouts):
            raise InputError(error)
    return whole


def _unit(table: Table, layout: Layout, log: IngestLog, index: int) -> str:
    column = table.columns[index]
    read = next((source.unit for source in layout.sources.values() if source.column == index), "")
    return read or log.assumed_units.get(column.name) or declared_unit(column)


def _abilities(log: IngestLog, blocks: Blocks, own: TurbineSettings) -> Iterator[Ability]:
    have = set(blocks.channels)
    gauged = {axis: len(have & set(ch.root_channels(axis, own.blades))) for axis in AXES}
    flap, edge = (gauged[axis] == own.blades for axis in AXES)
    phased, shaft = log.azimuth_source is not None, {ch.SHAFT_Y, ch.SHAFT_Z} <= have
    moments = phased and bool(have & {ch.NOD, ch.YAW})
    fore_aft = bool(have & {ch.ACCEL_FA, ch.ACCEL_FA_LEFT, ch.ACCEL_FA_RIGHT, ch.TOWER_FA})
    sideways = bool(have & {ch.ACCEL_SS, ch.TOWER_SS})
    nacelle = phased and (fore_aft or sideways)
    sensors = any(name.endswith(("_knm", "_m_s2")) for name in have)

    def ability(what: str, missing: str, ways: Mapping[str, bool]) -> Ability:
        how = next((way for way, is_open in ways.items() if is_open), None)
        return Ability(what=what, possible=how is not None, how=how or f"needs {missing}")

    speed, azimuth = (_SOURCES.get(s or "", "") for s in (log.speed_source, log.azimuth_source))
    any_sensor = "an accelerometer, a tower-top moment or a root moment"
    known = own.signature or own.model or own.nameplate
    by_signature = "from the tower's motion" + ", once the nameplate is set" * (not known)
    unchecked = blocks.conventions.status in ("unchecked", "checking")
    yield ability("Rotor speed", "a speed or an azimuth", {speed: bool(speed)})
    yield ability("1P amplitudes", any_sensor, {"of every sensor": sensors})
    yield ability(
        "1P phases",
        "an azimuth, a once-a-turn pulse or an edgewise moment" if sensors else any_sensor,
        {f"against an azimuth {azimuth}": phased and sensors},
    )
    yield ability(
        "Pitch fault and its blade",
        "every blade's flapwise moment, or an azimuth with nacelle accelerometers or moments",
        {
            "from the flapwise moments": flap,
            "from the tower-top moments": moments,
            "from the shaft's bending": shaft,
            by_signature: phased and fore_aft,
        },
    )
    if not (flap or moments or shaft or (phased and fore_aft)):
        yield ability(
            "Pitch fault, without its blade",
            "a fore-aft accelerometer",
            {"from 1P amplitudes": fore_aft, "between the gauged blades": gauged["flap"] > 1},
        )
    yield ability(
        "Mass imbalance",
        "every blade's edgewise moment, or an azimuth with a side-to-side accelerometer",
        {
            "from the edgewise moments": edge and phased,
            by_signature: phased and sideways,
        },
    )
    yield ability(
        "Gauge fault or rotor fault",
        "flapwise moments and a second kind: edgewise or tower-top moments, or accelerometers",
        {"from sensors that can disagree": flap and (edge or moments or nacelle)},
    )
    yield ability(
        "Conventions checked",
        "edgewise moments in production; until then a blade's number rests on the settings",
        {"against gravity": not (unchecked or CONVENTIONS_UNCHECKED in blocks.conventions.notes)},
    )


def _best_next_sensor(log: IngestLog, have: Collection[str], own: TurbineSettings) -> str:
    """In the order of what each adds, by ``benchmarks.nameplate``."""

    def has(*channels: str) -> bool:
        return any(channel in have for channel in channels)

    pair, roots = ch.ACCEL_FA_LEFT in have and ch.ACCEL_FA_RIGHT in have, f"flap{own.blades}_knm"
    loads = has(roots, ch.SHAFT_Y, ch.NOD, ch.YAW, ch.TOWER_FA)
    lacking = {
        "An azimuth, or a once-a-turn pulse: it names the blade.": log.azimuth_source is None,
        "A fore-aft accelerometer in the nacelle: it shows pitch errors.": not (
            loads or has(ch.ACCEL_FA, ch.ACCEL_FA_LEFT, ch.ACCEL_FA_RIGHT)
        ),
        "A side-to-side accelerometer: it shows mass, and the tower's frequency.": not has(
            ch.ACCEL_SS, ch.TOWER_SS
        ),
        "No new sensor, but 5 Hz or more, unless each sample is a mean since the last.": (
            (log.rate_hz or 0) < 5
        ),
        "A second fore-aft accelerometer, across the nacelle: it sharpens pitch.": not (
            pair or loads
        ),
        "Edgewise root moments: gravity then checks the azimuth's zero.": not has("edge1_knm"),
    }
    return next((sensor for sensor, lacks in lacking.items() if lacks), "")


def _toml(value: object) -> str:
    """JSON's strings, numbers and lists are TOML's too, once DEL is escaped."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _starting_settings(
    table: Table, layout: Layout, log: IngestLog, own: TurbineSettings, given: RecordingSettings
) -> Iterator[str]:
    yield "# Written by `rotortrim inspect`. Use it with --config.\n\n[turbine]"
    for key in (*CONVENTIONS, "rotation", "gearbox_ratio"):
        yield f"{key} = {_toml(getattr(own, key))}"
    for key in Nameplate._fields:
        yield f"{key} = {figure:g}" if (figure := getattr(own, key)) else f"# {key} = 0"
    yield "\n[recording]"
    for key in sorted(set(given.__struct_fields__) - {"columns", "units", "scale"}):
        if getattr(given, key) != getattr(RecordingSettings(), key):
            yield f"{key} = {_toml(getattr(given, key))}"
    if TIME not in layout.sources and given.rate_hz is None:
        yield "# rate_hz = 10.0  # Needed if no column holds the time."
    names = [column.name for column in table.columns]
    sources = {role: source for role, source in layout.sources.items() if role in ROLES}
    yield '\n[recording.columns]  # channel = "column\'s name", or its number'
    for role in ROLES:
        name = names[sources[role].column] if role in sources else None
        if name is not None and role not in layout.ambiguities:
            group = table.columns[sources[role].column].group
            unique = name and [c.name for c in table.columns if c.group == group].count(name) == 1
            yield f"{role} = {_toml(name if unique else sources[role].column + 1)}"
        elif given.columns.get(role) == "":
            yield f'{role} = ""'
        elif role in (TIME, *ch.KNOWN_CHANNELS) and not any(
            str(blade) in role[:-3] for blade in range(own.blades + 1, ch.MAX_BLADES + 1)
        ):
            yield f'# {role} = ""'
    yield "\n[recording.units]  # As in the file, where it does not say."
    assumed = {role: log.assumed_units.get(names[s.column]) for role, s in sources.items()}
    yield from (f"{r} = {_toml(unit)}" for r, unit in (assumed | given.units).items() if unit)
    if given.scale:
        yield "\n[recording.scale]"
        yield from (f"{role} = {_toml(factor)}" for role, factor in given.scale.items())
