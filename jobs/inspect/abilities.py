"""What a recording's channels allow, and which sensor would add the most."""

from collections.abc import Collection, Iterator, Mapping
from typing import Final

from ...models.signals.observables import AXES
from ...recordings.log import IngestLog
from ...schemas import channels as ch
from ...schemas.results import Ability
from ...schemas.settings import TurbineSettings
from ...schemas.wording import CONVENTIONS_UNCHECKED
from ..reading.blocks import Blocks

_SOURCES: Final = {
    "channel": "from its own column",
    "azimuth": "from the azimuth",
    "spectrum": "from the rotor's lines in the spectrum",
    "pulse": "from the once-a-turn pulse",
    "gravity": "from gravity in the edgewise moments",
}


def abilities(log: IngestLog, blocks: Blocks, own: TurbineSettings) -> Iterator[Ability]:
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


def best_next_sensor(log: IngestLog, have: Collection[str], own: TurbineSettings) -> str:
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
