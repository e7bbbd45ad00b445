"""Reading the settings and the files that they name."""

from pathlib import Path

from msgspec.structs import replace

from ..schemas.errors import InputError
from ..schemas.fleet import Fleet
from ..schemas.settings import Settings
from ..schemas.signature import Signature, load_signature


def load_fleet(settings: Settings, signature: Path | None = None) -> Fleet:
    """Read every signature that ``settings`` names. ``signature`` replaces them all."""
    if signature is not None:
        name = str(signature)
        settings = replace(
            settings,
            turbine=replace(settings.turbine, signature=name),
            turbines={id_: replace(own, signature=name) for id_, own in settings.turbines.items()},
        )
    signatures: dict[str, Signature] = {}
    for turbine in (settings.turbine, *settings.turbines.values()):
        if turbine.signature is None:
            continue
        if turbine.signature not in signatures:
            signatures[turbine.signature] = load_signature(Path(turbine.signature))
        blades = signatures[turbine.signature].blades
        if blades != turbine.blades:
            raise InputError(
                f"{turbine.signature}: is for a rotor of {blades} blades, not {turbine.blades}. "
                "Set `blades` in the turbine's settings, or use that turbine's own signature."
            )
    return Fleet(settings=settings, signatures=signatures)
