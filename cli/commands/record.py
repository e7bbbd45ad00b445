"""``rotortrim record``."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ...schemas.errors import InputError, needs_extra
from ...schemas.text import plain
from ..console import console, print_json, progress
from ..options import Json, Sources


def command(
    config: Sources,
    out: Annotated[Path, Option("--out", metavar="F.parquet", help="The recording to write.")],
    turbine: Annotated[
        str | None, Option(metavar="ID", help="Default: the only one with a source.")
    ] = None,
    seconds: Annotated[float, Option(metavar="N", help="Ctrl-C ends it sooner.")] = 600,
    force: Annotated[bool, Option("--force", help="Replace --out if it exists.")] = False,
    json: Json = False,
) -> None:
    """Read a turbine over OPC UA, Modbus or MQTT into a recording. It writes nothing to it."""
    from rich.table import Table

    from ...schemas.settings import load_settings
    from ..process import log_to_stderr, stop_on_signal

    with needs_extra("gateway", "Recording"):
        from ...jobs.record import record
        from ...jobs.sources import source_of

    if not seconds > 0:
        raise InputError("--seconds must be over 0.")
    if out.suffix.lower() != ".parquet":
        raise InputError(f"--out is {out}. Give a name that ends in .parquet.")
    if out.is_file() and not force:
        raise InputError(f"{out}: exists already. Name another file, or replace it with --force.")
    settings = load_settings(config)
    if turbine is None and len(settings.sources) != 1:
        raise InputError(f"{config} has {len(settings.sources)} sources. Choose with --turbine.")
    source = source_of(settings, turbine or next(iter(settings.sources)), writes=False)
    log_to_stderr()
    with stop_on_signal() as stop, progress("Recording", seconds) as advance:
        done = record(source, seconds, out, advance, stop.is_set)
    if json:
        print_json(done._asdict())
        return
    table = Table("Channel", "From", "To", "Missing", box=None)
    for name, span in done.ranges.items():
        limits = (f"{value:.4g}" for value in span) if span else ("", "")
        table.add_row(name, *limits, f"{done.missing_pct[name]:g} %")
    shown = console()
    shown.print(plain(f"{done.turbine}: {done.seconds:g} s at {done.rate_hz:g} Hz, in {out}."))
    shown.print(table)
    if done.jitter_ms is not None:
        shown.print(f"Modbus carries no time. Samples are timed to {done.jitter_ms:g} ms (rms).")
    command = f"rotortrim analyze {out} --config {config} --turbine {done.turbine}"
    shown.print(plain(f"Check the ranges, then run: {command}"), soft_wrap=True)
