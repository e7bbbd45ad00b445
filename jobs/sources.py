"""From a turbine's settings to its source."""

import difflib
import importlib
from typing import Final

from msgspec.structs import replace

from ..gateways.claims import Claims
from ..gateways.client import check_id
from ..gateways.sources.base import Source
from ..gateways.sources.device import Device
from ..recordings.columns.units import factor
from ..schemas import channels as ch
from ..schemas.errors import InputError, needs_extra
from ..schemas.settings import Settings
from ..schemas.settings.source import SourceSettings, Tag

_KINDS: Final = {
    "opc.tcp": ("opcua", "OpcUaSource"),
    "modbus": ("modbus", "ModbusSource"),
    "mqtt": ("mqtt", "MqttSource"),
    "mqtts": ("mqtt", "MqttsSource"),
}
CHANNELS: Final = (
    *ch.KNOWN_CHANNELS,
    *ch.root_channels("out_of_plane", ch.MAX_BLADES),
    *ch.root_channels("in_plane", ch.MAX_BLADES),
)


def source_of(
    settings: Settings, turbine: str, writes: bool, claims: Claims | None = None
) -> Source:
    if (own := settings.sources.get(turbine)) is None:
        others = f" There is one for {', '.join(list(settings.sources)[:5])}." * bool(
            settings.sources
        )
        raise InputError(f"The settings have no [turbines.{turbine}.source].{others}")
    check_id(turbine)
    for name in own.channels:
        if name not in CHANNELS:
            close = difflib.get_close_matches(name, CHANNELS, n=1)
            hint = f"Did you mean {close[0]}?" if close else "docs/gateway.md lists them."
            raise InputError(f"{turbine}, {name}: there is no such channel. {hint}")
    if not own.channels.keys() & {ch.AZIMUTH, ch.SPEED}:
        raise InputError(f"{turbine}: its source's channels need {ch.AZIMUTH} or {ch.SPEED}.")
    blades = settings.for_turbine(turbine).blades
    for name in ("offsets", "offsets_shown_deg"):
        if len(getattr(own, name)) not in (0, blades):
            raise InputError(f"{turbine}, {name}: give one for each of {blades} blades, or none.")
    tags = {name: _tag(turbine, name, tag) for name, tag in own.channels.items()}
    offsets = [_tag(turbine, f"offset{n}_deg", tag) for n, tag in enumerate(own.offsets, 1)]
    source = kind_of(turbine, own)(turbine, own, tags, offsets if writes else ())
    if source.offsets and not isinstance(source, Device):
        raise source.fault("offsets", "this protocol cannot read them back. Remove them.")
    (claims or Claims()).enter(source, [source.address[0]])
    return source


def all_sources(settings: Settings) -> list[Source]:
    if not settings.sources:
        raise InputError("No turbine has a source. Add [turbines.ID.source]; see docs/gateway.md.")
    claims = Claims()
    return [source_of(settings, turbine, True, claims) for turbine in settings.sources]


def kind_of(turbine: str, own: SourceSettings) -> type[Source]:
    scheme = own.url.partition("://")[0].lower()
    if scheme not in _KINDS:
        raise InputError(f"{turbine}, url: it must start with {'://, '.join(_KINDS)}://.")
    module, name = _KINDS[scheme]
    with needs_extra("gateway", f"Reading {scheme}://"):
        return getattr(importlib.import_module(f"..gateways.sources.{module}", __package__), name)


def _tag(turbine: str, channel: str, given: str | int | Tag) -> Tag:
    tag = given if isinstance(given, Tag) else Tag(address=given)
    to_ours = 1.0 if tag.unit is None else factor(channel, tag.unit)
    if to_ours is None:
        raise InputError(
            f"{turbine}, {channel}: {tag.unit!r} is not a unit of it. Name another, or use scale."
        )
    address = (
        tag.address.replace("{turbine}", turbine) if isinstance(tag.address, str) else tag.address
    )
    return replace(tag, address=address, scale=tag.scale * to_ours, offset=tag.offset * to_ours)
