from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...schemas.output import write_whole
from ..console import print_json
from ..options import Config, Json
from .analyze import Turbine


def command(
    recording: Annotated[Path, Argument(metavar="FILE", help="A recording of any format.")],
    config: Config = None,
    turbine: Turbine = None,
    write: Annotated[
        Path | None, Option(metavar="F.toml", help="Write settings to start from, to a new file.")
    ] = None,
    json: Json = False,
) -> None:
    """Show how a file is read, what it allows and what is missing."""
    from ...jobs.library import inspect
    from ..analysis_view import show_inspection

    found = inspect(recording, settings=config, turbine=turbine)
    if write:
        write_whole(write, found.settings, replace=False)
    if json:
        print_json(found)
    else:
        show_inspection(found, write)
