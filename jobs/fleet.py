"""Reading the settings and the files that they name."""

from pathlib import Path

from msgspec.structs import replace

from ..schemas.errors import InputError
from ..schemas.fleet import Fleet, loss_key
from ..schemas.loss import LossCurve
from ..schemas.settings import Settings
from ..schemas.settings.turbine import Nameplate, TurbineSettings
from ..schemas.signature import Signature, load_signature
from .nameplates import loss_of, signature_of


def load_fleet(
    settings: Settings, signature: Path | None = None, files: list[Path] | None = None
) -> Fleet:
    """Read every signature and model that ``settings`` names. ``signature`` replaces them all.

    A turbine with no signature gets its model's, or else its nameplate's, under that name.
    The files are added to ``files`` before any is read.
    """

    def named(own: TurbineSettings) -> TurbineSettings:
        given = str(signature) if signature else own.signature or own.model
        return replace(own, signature=given or _nameplate_name(own))

    settings = settings.with_turbines(named)
    signatures: dict[str, Signature] = {}
    losses: dict[str, LossCurve] = {}
    kinds = dict.fromkeys((settings.turbine, *settings.turbines.values()))
    if files is not None:
        names = {name for own in kinds for name in (own.signature, own.model) if name}
        files += map(Path, names - {_nameplate_name(own) for own in kinds})
    for turbine in kinds:
        if loss_key(turbine) not in losses and (loss := _loss_curve(turbine, settings)):
            losses[loss_key(turbine)] = loss
        if turbine.model:
            _check_blades(turbine.model, losses[turbine.model].blades, turbine)
        if (name := turbine.signature) is None:
            continue
        if turbine.nameplate and name == _nameplate_name(turbine):
            signatures[name] = signature_from_nameplate(turbine) or signatures[name]
        elif name not in signatures:
            read = _derive_signature if name == turbine.model else load_signature
            signatures[name] = read(Path(name))
        _check_blades(name, signatures[name].blades, turbine)
    return Fleet(settings=settings, signatures=signatures, losses=losses)


def _nameplate_name(own: TurbineSettings) -> str | None:
    missing = [name for name in Nameplate._fields if getattr(own, name) is None]
    if 0 < len(missing) < len(Nameplate._fields):
        raise InputError(
            f"the settings' nameplate lacks {', '.join(missing)}. Give all four figures."
        )
    return None if missing else f"{own.nameplate} with {own.blades} blades"


def signature_from_nameplate(own: TurbineSettings) -> Signature | None:
    whole = _nameplate_name(own) and own.nameplate
    return signature_of(whole, own.blades) if whole else None


def _check_blades(file: str, blades: int, turbine: TurbineSettings) -> None:
    if blades != turbine.blades:
        raise InputError(
            f"{file}: is for a rotor of {blades} blades, not {turbine.blades}. "
            "Set `blades` in the turbine's settings, or use that turbine's own file."
        )


# SciPy's solvers take long to import, and most fleets name no model.
def _loss_curve(own: TurbineSettings, settings: Settings) -> LossCurve | None:
    if own.model:
        from .model import loss_curve_from_model

        return loss_curve_from_model(Path(own.model), settings.site.mean_wind_m_s)
    return own.nameplate and loss_of(own.nameplate, own.blades, settings.site.mean_wind_m_s)


def _derive_signature(model: Path) -> Signature:
    from .model import signature_from_model

    return signature_from_model(model)
