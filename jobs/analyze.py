"""One turbine's recordings through the stages, to one result."""

from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from ..recordings.log import IngestLog
from ..recordings.table import Table
from ..report.trace import Trace
from ..schemas import channels as ch
from ..schemas.base import MAX_ID_LENGTH
from ..schemas.diagnoses import Diagnosis
from ..schemas.errors import InputError
from ..schemas.features import Features
from ..schemas.fleet import Fleet
from ..schemas.results import Analysis
from ..schemas.settings import Settings
from ..schemas.settings.recording import PULSE
from ..streams.detect.stage import DetectStage
from ..streams.features import marks
from ..streams.features.state import Doubt
from .reading.blocks import Blocks
from .reading.frames import frames_from
from .reading.mixing import named_apart, seen_apart
from .tally import Tally


class Run(NamedTuple):
    analysis: Analysis
    trace: Trace


def analyze_tables(
    tables: Iterable[Table],
    fleet: Fleet,
    turbine: str,
    *,
    for_report: bool = False,
    on_progress: Callable[[IngestLog], None] = lambda log: None,
) -> Run:
    """Through the first two stages: a recording is never trimmed."""
    tables, doubts = list(tables), list[Doubt]()
    while True:
        log = IngestLog()
        tally, blocks = _pass(tables, fleet, turbine, log, for_report, on_progress)
        if not (doubt := blocks.doubt) or doubt.sensors in (each.sensors for each in doubts):
            break
        doubts.append(doubt)
        fleet = _without_phases(fleet, doubt, blocks.channels)
    for doubt in doubts:
        log.warn(doubt.note.code, doubt.note.text)
    named = named_apart(log)
    if mixed := named or seen_apart(log, tally.changes_s, tally.towers):
        log.warn(mixed.code, mixed.text)
    found = tally.analysis(log, tuple(blocks.channels))
    if log.denial and (found.verdict != "alarm" or found.within_tolerance):
        tally.trace.unreadable = log.denial.text
    if named or tally.trace.unreadable or (doubts and log.azimuth_source is None):
        tally.trace.withhold_estimates()
    return Run(tally.analysis(log, tuple(blocks.channels)), tally.trace)


def _without_phases(fleet: Fleet, doubt: Doubt, channels: Collection[str]) -> Fleet:
    """Gravity gives the gauges an azimuth of their own, and they can do without the others."""
    edges = marks.EDGES * (doubt.sensors in marks.OWN_CLOCK)
    names = marks.spared(doubt, channels) or (ch.AZIMUTH, PULSE, *edges)
    recording = fleet.settings.recording
    recording = replace(recording, columns=recording.columns | dict.fromkeys(names, ""))
    return replace(fleet, settings=replace(fleet.settings, recording=recording))


def _pass(
    tables: list[Table],
    fleet: Fleet,
    turbine: str,
    log: IngestLog,
    for_report: bool,
    on_progress: Callable[[IngestLog], None],
) -> tuple[Tally, Blocks]:
    settings = fleet.settings
    own, blocks = settings.for_turbine(turbine), Blocks(settings, log)
    detect, states, tally = DetectStage(fleet), {}, Tally(Trace(turbine, own, settings))
    for frame in frames_from(tables, settings, turbine, log):
        outputs = blocks.step(frame)
        if own.signature and (blades := blocks.conventions.settings.get("blades")):
            raise InputError(
                f"{own.signature}: is not for this rotor, whose gauges show {blades} blades. "
                "Use this turbine type's own, and set `blades` in its settings."
            )
        outputs += detect.step(states, [each for each in outputs if isinstance(each, Features)])
        tally.trace.add([frame, *outputs] if for_report else outputs)
        tally.add(output for output in outputs if isinstance(output, Diagnosis))
        tally.follow(states.get(turbine), (f for f in outputs if isinstance(f, Features)))
        on_progress(log)
    for note in blocks.conventions.notes:
        log.warn(note.code, note.text)
    if settings.turbines and turbine not in settings.turbines:
        log.warn(
            "turbine_not_in_settings",
            f"The settings have no [turbines.{turbine}], so only those for every turbine "
            "apply. Name the turbine to use its own.",
        )
    return tally, blocks


def turbine_name(paths: Sequence[Path], settings: Settings) -> str:
    """The first file's name or its folder's: whichever the settings know, or else fits better."""
    first = paths[0].absolute()
    names = [first.name] if first.is_dir() else [first.stem, first.parent.name]
    known = [name for name in names if name in settings.turbines]
    by_folder = len(paths) > 1 or first.stem.isdigit()
    name = known[0] if known else names[-1] if by_folder else names[0]
    return name.encode(errors="replace").decode()[:MAX_ID_LENGTH] or "turbine"
