"""Settings to start from, as a recording shows them."""

from collections.abc import Iterator

from ...recordings.columns.layout import Layout
from ...recordings.log import IngestLog
from ...recordings.table import Table
from ...schemas import channels as ch
from ...schemas.settings import TurbineSettings
from ...schemas.settings.recording import ROLES, TIME, RecordingSettings
from ...schemas.settings.turbine import CONVENTIONS, Nameplate
from ...schemas.text import toml_value


def starting_settings(
    table: Table, layout: Layout, log: IngestLog, own: TurbineSettings, given: RecordingSettings
) -> Iterator[str]:
    yield "# Written by `rotortrim inspect`. Use it with --config.\n\n[turbine]"
    for key in (*CONVENTIONS, "rotation", "gearbox_ratio"):
        yield f"{key} = {toml_value(getattr(own, key))}"
    for key in Nameplate._fields:
        yield f"{key} = {figure:g}" if (figure := getattr(own, key)) else f"# {key} = 0"
    yield "\n[recording]"
    for key in sorted(set(given.__struct_fields__) - {"columns", "units", "scale"}):
        if getattr(given, key) != getattr(RecordingSettings(), key):
            yield f"{key} = {toml_value(getattr(given, key))}"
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
            yield f"{role} = {toml_value(name if unique else sources[role].column + 1)}"
        elif given.columns.get(role) == "":
            yield f'{role} = ""'
        elif role in (TIME, *ch.KNOWN_CHANNELS) and not any(
            str(blade) in role[:-3] for blade in range(own.blades + 1, ch.MAX_BLADES + 1)
        ):
            yield f'# {role} = ""'
    yield "\n[recording.units]  # As in the file, where it does not say."
    assumed = {role: log.assumed_units.get(names[s.column]) for role, s in sources.items()}
    yield from (f"{r} = {toml_value(unit)}" for r, unit in (assumed | given.units).items() if unit)
    if given.scale:
        yield "\n[recording.scale]"
        yield from (f"{role} = {toml_value(factor)}" for role, factor in given.scale.items())
