from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...schemas.errors import InputError
from ...schemas.notes import coded
from ...schemas.output import check_writable
from ...schemas.text import plain
from ..console import console, print_json, progress
from ..options import Config, Json, RedisUrl, WhoseSettings


def command(
    out: Annotated[Path, Option("--out", metavar="F", help="Where to write the signature.")],
    manifest: Annotated[
        Path | None,
        Argument(metavar="[MANIFEST.csv]", help="Recordings, with their known faults or trims."),
    ] = None,
    model: Annotated[
        Path | None,
        Option(
            "--model",
            metavar="DECK.fst",
            help="An OpenFAST deck or TOML description. With a manifest, recordings refine it.",
        ),
    ] = None,
    fleet: Annotated[
        bool, Option("--fleet", help="Sharpen it by what the running fleet's probes have shown.")
    ] = False,
    config: Config = None,
    turbine: WhoseSettings = "turbine",
    redis: RedisUrl = None,
    as_json: Json = False,
) -> None:
    """Make a turbine type's signature from its nameplate, its model, recordings or the fleet."""
    from msgspec.structs import replace

    from ...jobs.calibrate import calibrate
    from ...schemas.settings import load_settings
    from ...schemas.settings.root import with_servers
    from ...schemas.signature import save_signature

    settings = with_servers(load_settings(config), redis=redis)
    if turbine != "turbine" and turbine not in settings.turbines:
        raise InputError(
            f"the settings have no [turbines.{turbine}]. Check --turbine and --config."
        )
    settings = replace(settings, turbine=settings.for_turbine(turbine))
    if out.exists() and any(
        source and source.exists() and out.samefile(source) for source in (manifest, model, config)
    ):
        raise InputError(f"{out}: is an input, and would be overwritten. Give --out another name.")
    check_writable(out)
    with progress("Calibrating", 1.0) as show:
        signature = calibrate(settings, manifest, model, fleet, show)
    save_signature(signature, out)
    node = signature.nodes[0]
    sizes = [name for name, gain in (("pitch", node.pitch_gain), ("mass", node.mass_gain)) if gain]
    if as_json:
        facts = {"signature": str(out), "source": signature.source, "sizes": sizes}
        noted = {"warnings": signature.notes, "notes": coded("signature_scope", signature.notes)}
        print_json(facts | {"observables": signature.observables} | noted)
        return
    screen = console()
    screen.print(plain(f"Wrote {out}: it sizes {' and '.join(sizes)}."), style="bold")
    for line in (f"From {signature.source}.", *signature.notes):
        screen.print(plain(f"  {line}"))
    screen.print(plain(f"Use it with: rotortrim analyze FILE --signature {out}"))
