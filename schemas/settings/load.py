"""Reading the TOML settings file."""

import difflib
import re
import tomllib
from pathlib import Path
from typing import Any, Final, Literal, TypeVar, get_args, get_origin

import msgspec
from msgspec.structs import replace

from ..errors import InputError
from ..text import read_text
from .root import Settings
from .section import Section
from .source import SourceSettings, Tag
from .turbine import TurbineSettings

S = TypeVar("S", bound=Section)
Table = dict[str, Any]

MAX_TOML_BYTES: Final = 20_000_000
_DEEP_KEY: Final = re.compile(
    r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){100}"""
)
"""The parser's time and memory grow with the square of a key's parts."""


def load_settings(path: Path | None) -> Settings:
    """Read and check a settings file, or give the defaults for None."""
    if path is None:
        return Settings()
    table = read_toml(path)
    if isinstance(own := table.get("detection"), dict) and "min_pitch_deg" in own:
        own.setdefault("min_spread_deg", own.pop("min_pitch_deg"))  # As earlier releases named it.
    sources = _take_sources(table, path)
    shared = _turbine_table(table.get("turbine", {}), "turbine", path)
    types = _turbine_tables(table, "types", path)

    def inherit(own: Table, where: str) -> Table:
        name = own.get("type", shared.get("type"))
        if name is not None and name not in types:
            raise InputError(f"{path}: {where}.type is {name!r}, but there is no [types.{name}].")
        return shared | types.get(name or "", {}) | own

    turbines = _turbine_tables(table, "turbines", path)
    table |= {
        "turbine": inherit({}, "turbine"),
        "types": types,
        "turbines": {name: inherit(own, f"turbines.{name}") for name, own in turbines.items()},
    }
    for server in ("kafka", "redis"):
        if isinstance(table.get(server), dict):
            table[server] = _beside(path, table[server])
    settings = convert_table(table, Settings, path)
    folder = str(path.parent / settings.gateway.state_folder)
    gateway = replace(settings.gateway, state_folder=folder) if sources else settings.gateway
    return replace(settings, sources=settings.sources | sources, gateway=gateway)


def _take_sources(table: Table, path: Path) -> dict[str, SourceSettings]:
    """Remove every ``source`` table, and give each turbine's with what it inherits."""

    def take(owner: object, where: str) -> Table:
        own = owner.pop("source", {}) if isinstance(owner, dict) else {}
        if not isinstance(own, dict) or not isinstance(own.get("channels", {}), dict):
            raise InputError(f"{path}: write [{where}.source] and its channels as tables.")
        for name, tag in own.get("channels", {}).items():
            if isinstance(tag, dict):
                convert_table(tag, Tag, path, f"{where}.source.channels.{name}")
        return _beside(path, own)

    def owners(key: str) -> Table:
        return found if isinstance(found := table.get(key), dict) else {}

    shared, sources = take(table.get("turbine"), "turbine"), {}
    types = {name: take(own, f"types.{name}") for name, own in owners("types").items()}
    for name, own in owners("turbines").items():
        kind = own.get("type", owners("turbine").get("type")) if isinstance(own, dict) else None
        layers = [shared, types.get(str(kind), {}), take(own, f"turbines.{name}")]
        whole = layers[0] | layers[1] | layers[2]
        whole["channels"] = {k: v for one in layers for k, v in one.get("channels", {}).items()}
        if layers[2] or "url" in whole:
            sources[name] = convert_table(whole, SourceSettings, path, f"turbines.{name}.source")
    return sources


def read_toml(path: Path) -> Table:
    """Parse a TOML file, also as Windows editors save it."""
    text = read_text(path, MAX_TOML_BYTES, "a TOML file")
    if deep := _DEEP_KEY.search(text):
        line = text.count("\n", 0, deep.start()) + 1
        raise InputError(f"{path}, line {line}: has a key of over 100 dotted parts. Shorten it.")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}.") from error


def convert_table(table: object, kind: type[S], path: Path, where: str = "") -> S:
    """Check a table against its section, with an error that names the key at fault."""
    try:
        return msgspec.convert(table, kind)
    except msgspec.ValidationError as error:
        problem, _, location = str(error).partition(" - at `$")
        inner = location.strip("`.")
        place = ".".join(part for part in (where, inner) if part)
        unknown = re.match(r"Object contains unknown field `(.*)`", problem, re.DOTALL)
        if not unknown:
            field = _type_at(kind, inner)
            choices = ", ".join(map(repr, get_args(field))) if get_origin(field) is Literal else ""
            hint = f" Choose from {choices}." if choices else ""
            raise InputError(f"{path}: {place or 'settings'}: {problem}.{hint}") from error
        known = getattr(_type_at(kind, inner), "__struct_fields__", ())
        close = difflib.get_close_matches(unknown[1], known, n=1)
        hint = f"Did you mean {close[0]}?" if close else f"Known here: {', '.join(known)}."
        name = f"{place}.{unknown[1]}".lstrip(".")
        raise InputError(f"{path}: unknown setting {name}. {hint if known else ''}") from error


def _type_at(kind: Any, location: str) -> Any:
    for name in filter(None, location.split(".")):
        if not hasattr(kind, "__struct_fields__"):
            return None
        kind = {field.name: field.type for field in msgspec.structs.fields(kind)}.get(name)
    return kind


def _turbine_tables(table: Table, key: str, path: Path) -> dict[str, Table]:
    tables = table.get(key, {})
    if not isinstance(tables, dict):
        raise InputError(f"{path}: {key} must hold one table for each name, as [{key}.NAME].")
    return {name: _turbine_table(own, f"{key}.{name}", path) for name, own in tables.items()}


def _turbine_table(own: Table, where: str, path: Path) -> Table:
    convert_table(own, TurbineSettings, path, where)
    return _beside(path, own)


def _beside(path: Path, table: Table) -> Table:
    """``table`` with the files that it names counted from the settings file's folder."""
    return table | {
        key: str(path.parent / value)
        for key, value in table.items()
        if isinstance(value, str) and (key in ("signature", "model") or key.endswith("_file"))
    }
