"""``analyze`` and ``inspect`` as Python functions, which ``api`` offers."""

from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from msgspec.structs import replace
from numpy.typing import ArrayLike

from ..recordings.files import list_recordings, open_tables
from ..recordings.formats.memory import table_of
from ..recordings.table import Table
from ..schemas.errors import InputError
from ..schemas.results import Analysis, Inspection
from ..schemas.settings import Settings, load_settings
from ..schemas.settings.recording import RecordingSettings
from .analyze import analyze_tables, turbine_name
from .fleet import load_fleet
from .inspect import inspect_table

if TYPE_CHECKING:
    from pandas import DataFrame

File: TypeAlias = str | PathLike[str]
Recording: TypeAlias = "File | DataFrame | Mapping[str, ArrayLike]"


def analyze(
    recordings: "Recording | Sequence[Recording]",
    *,
    signature: File | None = None,
    settings: Settings | File | None = None,
    turbine: str | None = None,
    rate_hz: float | None = None,
) -> Analysis:
    """Diagnose one turbine, as ``rotortrim analyze`` does.

    Args:
        recordings: A file, a folder, a DataFrame or arrays by name, or a list of these.
            Their dates decide the order, if they have any.
            Names and units are recognised as in a file.
        signature: The turbine type's, from ``rotortrim calibrate``. Sizes need one.
        settings: A TOML settings file, or what ``load_settings`` made of one.
        turbine: Its id, which picks its own table in the settings.
        rate_hz: The sampling rate of data that has no time.

    Raises:
        InputError: The input cannot be used. The message gives the cause and the remedy.
    """
    given = list(recordings) if isinstance(recordings, list | tuple) else [recordings]
    if not given:
        raise InputError("No recording was given.")
    loaded = _settings(settings, rate_hz)
    fleet = load_fleet(loaded, None if signature is None else Path(signature))
    name = turbine or _name(given, loaded)
    return analyze_tables(_tables(given, loaded.recording), fleet, name).analysis


def inspect(
    recording: Recording,
    *,
    settings: Settings | File | None = None,
    turbine: str | None = None,
    rate_hz: float | None = None,
) -> Inspection:
    """Say how a recording is read and what it allows, as ``rotortrim inspect`` does."""
    loaded = _settings(settings, rate_hz)
    table = next(_tables([recording], loaded.recording))
    return inspect_table(table, loaded, turbine or _name([recording], loaded))


def _settings(given: Settings | File | None, rate_hz: float | None) -> Settings:
    if not isinstance(given, Settings):
        given = load_settings(None if given is None else Path(given))
    if rate_hz is None:
        return given
    if not 0 < rate_hz < 1e7:
        raise InputError(f"rate_hz is {rate_hz!r}. Give the number of samples in a second.")
    return replace(given, recording=replace(given.recording, rate_hz=float(rate_hz)))


def _name(given: Sequence[object], settings: Settings) -> str:
    paths = [Path(item) for item in given if isinstance(item, str | PathLike)]
    return turbine_name(paths, settings) if paths else "turbine"


def _tables(given: Sequence[object], settings: RecordingSettings) -> Iterator[Table]:
    for number, item in enumerate(given, start=1):
        if isinstance(item, str | PathLike):
            yield from open_tables(list_recordings([Path(item)]), settings)
        elif hasattr(item, "items"):
            yield table_of(item, f"recording {number}", settings)
        else:
            raise InputError(
                f"recording {number}: is of the type {type(item).__name__}, which has no names. "
                "Give a path, a DataFrame, or a dict of arrays such as {'flap1_knm': ...}."
            )
