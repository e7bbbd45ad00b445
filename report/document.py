"""Writing a report. The extra ``report`` is needed only from here on."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path

from ..schemas.errors import InputError, needs_extra
from ..schemas.output import check_writable, write_whole
from .trace import Trace


def check_extra(purpose: str) -> None:
    with needs_extra("report", purpose):
        import_module("jinja2")
        import_module("matplotlib")


def check_report(path: Path, option: str = "--report") -> None:
    """Refuse now what would fail after the work is done."""
    check_extra(option)
    if path.suffix.lower() not in (".html", ".htm"):
        # `--report *.csv` would otherwise overwrite the first recording.
        raise InputError(f"{path}: a report is a web page. Give {option} a name ending in .html.")
    check_writable(path)


def write_report(
    path: Path,
    traces: Sequence[Trace],
    source: str,
    warnings: Sequence[str] = (),
    truth: Mapping[str, str] | None = None,
) -> None:
    """One page that needs no network. ``truth`` is a simulated fleet's, by turbine."""
    with needs_extra("report", "--report"):
        from .page import render
    write_whole(path, render(traces, source, warnings, truth))
