"""``survey``: a site's turbines, each from a subfolder of recordings, ranked."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import NamedTuple

from ..recordings.files import HIDDEN, list_recordings, natural, open_tables
from ..report.trace import Trace
from ..report.verdict import Verdict, verdict, worst_first
from ..schemas.errors import InputError
from ..schemas.fleet import Fleet
from ..schemas.notes import Note, texts
from ..schemas.results import Analysis
from .analyze import Run, analyze_tables, turbine_name

_fleet = Fleet()
"""Of a process in the pool, which gets it once."""


class Surveyed(NamedTuple):
    analysis: Analysis
    trace: Trace
    verdict: Verdict


def turbine_folders(site: Path) -> list[Path]:
    try:
        entries = [path for path in site.iterdir() if not HIDDEN.match(path.name)]
    except OSError as error:
        raise InputError(f"{site}: cannot be read ({error.strerror}). Give a folder.") from error
    if folders := sorted(filter(Path.is_dir, entries), key=natural):
        return folders
    raise InputError(
        f"{site}: has no subfolders. Put each turbine's recordings in one named after it, or give "
        "one turbine's to `rotortrim analyze`."
    )


def survey(
    folders: Sequence[Path],
    fleet: Fleet,
    detailed: int = 0,
    processes: int | None = None,
    on_progress: Callable[[float], None] = lambda done: None,
) -> list[Surveyed]:
    """The worst first. Only the first ``detailed`` keep their charts, so memory stays flat."""
    found: list[tuple[tuple[object, ...], Surveyed]] = []
    for done, (analysis, trace) in enumerate(_runs(folders, fleet, detailed > 0, processes), 1):
        trace.fleet, trace.warnings = fleet.settings, analysis.warnings
        one = Surveyed(analysis, trace, verdict(trace))
        found.append((worst_first((trace, one.verdict)), one))
        found.sort(key=lambda pair: pair[0])
        for _, lesser in found[detailed:]:
            lesser.trace.drop_charts()
        on_progress(done)
    if not any(one.analysis.recorded_s for _, one in found):
        raise InputError(f"No turbine could be read. {found[0][1].trace.unreadable}")
    return [one for _, one in found]


def _runs(
    folders: Sequence[Path], fleet: Fleet, for_report: bool, processes: int | None
) -> Iterator[Run]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = min(processes or cores or 1, len(folders), 61)  # Windows allows no more.
    if count == 1:
        _take(fleet)
        yield from (_analyze(folder, for_report) for folder in folders)
        return
    # Not forked, since a progress bar and the readers' libraries have threads.
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _take, (fleet,))
    try:
        for future in as_completed(pool.submit(_analyze, each, for_report) for each in folders):
            yield future.result()
    except BrokenProcessPool as error:
        raise InputError(
            "A process ended while it read a turbine, most likely for want of memory. "
            "Try again with --jobs 1."
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)


def _take(fleet: Fleet) -> None:
    global _fleet
    _fleet = fleet


def _analyze(folder: Path, for_report: bool) -> Run:
    settings = _fleet.settings
    turbine = turbine_name([folder], settings)
    try:
        tables = open_tables(list_recordings([folder]), settings.recording)
        run = analyze_tables(tables, _fleet, turbine, for_report=for_report)
    except Exception as error:  # One turbine's bad file must not cost the others their answer.
        problem = str(error) if isinstance(error, InputError) else f"rotortrim raised {error!r}."
        run = _unreadable(turbine, Trace(turbine, settings.for_turbine(turbine)), problem)
    run.trace.fleet = Fleet().settings  # Not to be sent back with each turbine.
    return run


def _unreadable(turbine: str, trace: Trace, problem: str) -> Run:
    trace.unreadable, notes = problem, (Note("unreadable", problem),)
    unknown = dict.fromkeys(("pitch_error_deg", "pitch_error_sd_deg", "mass_imbalance", "trim_deg"))
    analysis = Analysis(
        turbine=turbine,
        verdict="undetermined",
        rotor_speed_rpm=0.0,
        one_p={},
        **unknown,
        annual_energy_loss_pct=None,
        alarms=(),
        warnings=texts(notes),
        notes=notes,
        channels=(),
        recorded_s=0.0,
        production_s=0.0,
        left_out_s={},
    )
    return Run(analysis, trace)
