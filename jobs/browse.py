"""Settings to start from, for the turbines on an OPC UA server."""

import asyncio
import re
from typing import Final, NamedTuple

from ..gateways.sources.opcua import OpcUaSource
from ..gateways.sources.opcua_browse import Variable, variables
from ..gateways.sources.opcua_session import open_session
from ..recordings.columns.labels import turbine_in
from ..recordings.columns.names import Match, recognise
from ..recordings.columns.units import factor
from ..recordings.table import Column
from ..schemas import channels as ch
from ..schemas.settings.source import SourceSettings
from ..schemas.text import plain, toml_value
from .sources import CHANNELS

_LEAF: Final = re.compile(r"(?:[._/$](?:MX|instMag|mag|cVal|f|i|Value))+$|[._/$]MX(?=[._/$])")
"""What IEC 61400-25 puts between a measurement's name and its number."""
MOST_LISTED: Final = 200


class Browsed(NamedTuple):
    settings: str
    channels: dict[str, dict[str, str]]
    """By turbine, each recognised channel's address."""
    unrecognised: int


def browse(own: SourceSettings, turbine: str) -> Browsed:
    """``turbine`` names the variables whose path holds no id."""

    async def walk() -> list[Variable]:
        async with open_session(OpcUaSource(turbine, own, {}, ())) as session:
            return await variables(session)

    found = asyncio.run(walk())
    chosen: dict[str, dict[str, tuple[Match, Variable]]] = {}
    for variable in found:
        id_, name = turbine_in(_LEAF.sub("", ".".join(variable.path)))
        match = recognise(Column(name, variable.unit))
        if match and match.role in CHANNELS and not match.tower_fixed:
            roles = chosen.setdefault(id_ or turbine, {})
            if match.role not in roles or match.rank < roles[match.role][0].rank:
                roles[match.role] = match, variable
    lines = [
        "# Check each channel's unit and sign against docs/gateway.md. Nothing is written to a"
    ]
    lines += ["# turbine until its `offsets` are added by hand."]
    for id_, roles in (chosen or {turbine: {}}).items():
        lines += _table(id_, own, roles)
    used = {variable for roles in chosen.values() for _, variable in roles.values()}
    others = [variable for variable in found if variable not in used]
    lines += ["", "# Not recognised:"] * bool(others)
    lines += [plain(f"# {'.'.join(v.path)}: {toml_value(v.address)}") for v in others[:MOST_LISTED]]
    lines += [f"# and {len(others) - MOST_LISTED} more"] * (len(others) > MOST_LISTED)
    channels = {id_: {r: v.address for r, (_, v) in roles.items()} for id_, roles in chosen.items()}
    return Browsed("\n".join(lines) + "\n", channels, len(others))


def _table(id_: str, own: SourceSettings, roles: dict[str, tuple[Match, Variable]]) -> list[str]:
    table = f"turbines.{toml_value(id_)}.source"
    lines = ["", f"[{table}]", f"url = {toml_value(own.url)}", "rate_hz = 10"]
    for name in ("username", "password_file", "server_cert_file", "cert_file", "key_file"):
        if value := getattr(own, name):
            lines.append(f"{name} = {toml_value(value)}")
    lines += ['security = "sign"'] * (own.security == "sign") + [f"[{table}.channels]"]
    for role, (match, variable) in roles.items():
        known = bool(match.unit) and factor(role, match.unit) is not None
        fields = {"address": variable.address} | ({"unit": match.unit} if known else {})
        text = ", ".join(f"{key} = {toml_value(value)}" for key, value in fields.items())
        doubt = plain(f"  # check the unit: {match.unit or 'none is stated'}")
        lines.append(
            f"{role} = {{ {text}{', scale = -1' * (match.sign < 0)} }}{doubt * (not known)}"
        )
    if not roles.keys() & {ch.AZIMUTH, ch.SPEED}:
        lines.append(f"# Add {ch.AZIMUTH} or {ch.SPEED}.")
    return lines
