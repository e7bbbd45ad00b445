"""``rotortrim browse``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...schemas.errors import InputError, needs_extra
from ...schemas.output import check_writable, write_whole
from ...schemas.text import plain
from ..console import print_json
from ..options import Config, Json


def command(
    url: Annotated[str, Argument(metavar="URL", help="As opc.tcp://HOST:PORT.")],
    out: Annotated[
        Path | None, Option("--out", metavar="F.toml", help="A new file. Default: print it.")
    ] = None,
    config: Config = None,
    turbine: Annotated[
        str, Option(metavar="ID", help="Whose login to take from --config, and the default id.")
    ] = "WT01",
    json: Json = False,
) -> None:
    """Find the channels on an OPC UA server, and write settings to start from."""
    from msgspec.structs import replace

    from ...schemas.settings import load_settings
    from ...schemas.settings.source import SourceSettings
    from ..process import log_to_stderr

    with needs_extra("gateway", "Browsing"):
        from ...jobs.browse import browse

    if not url.startswith("opc.tcp://") or "@" in url:
        raise InputError("Give the URL as opc.tcp://HOST:PORT, and any login in --config.")
    if out:
        check_writable(out, replace=False)
    known = load_settings(config and config.resolve()).sources.get(turbine)
    if config and not known:
        raise InputError(f"{config} has no [turbines.{turbine}.source]. Choose with --turbine.")
    log_to_stderr()
    found = browse(replace(known, url=url) if known else SourceSettings(url=url), turbine)
    if out:
        write_whole(out, found.settings, replace=False)
    if json:
        print_json(found._asdict())
    elif out:
        for id_, channels in found.channels.items():
            print(plain(f"{id_}: {', '.join(channels)}"))
        print(plain(f"Wrote {out}. Its comments list {found.unrecognised} other variables."))
    else:
        print(found.settings, end="")
