"""A turbine's model, from our own TOML description or from an OpenFAST deck."""

from pathlib import Path

from msgspec.structs import replace

from ...schemas.errors import InputError
from ...schemas.settings.load import convert_table, read_toml
from ...schemas.turbine_model import TurbineModel
from .control import Table
from .deck import read_deck


def read_model(path: Path) -> TurbineModel:
    """A description may name a ``deck``, and then gives only what it adds or changes."""
    table = _description(path) if path.suffix.lower() == ".toml" else read_deck(path)
    model = convert_table(table, TurbineModel, path)
    return replace(model, notes=(*model.notes, *_limits(model)))


def _description(path: Path) -> Table:
    table = read_toml(path)
    if "deck" not in table:
        return table
    deck = table.pop("deck")
    if not isinstance(deck, str) or not (path.parent / deck).is_file():
        raise InputError(f"{path}: deck is {deck!r}, which is no file. Paths start at this one's.")
    merged = read_deck(path.parent / deck)
    for key, own in table.items():
        both = isinstance(own, dict) and isinstance(merged.get(key), dict)
        merged[key] = merged[key] | own if both else own
    return merged


def _limits(model: TurbineModel) -> list[str]:
    notes = []
    if model.control.rated_power_kw is None:
        notes.append(
            "No rated power was found (is the controller's file missing?), so rated wind is taken "
            f"as 11 m/s, at {model.control.rated_speed_rpm:.1f} rpm. Set rated_power_kw and "
            "rated_speed_rpm under [control] in a TOML description."
        )
    if model.tower.foundation == "flexible":
        notes.append("The foundation's motion is not modelled, so accelerations are only rough.")
    return notes
