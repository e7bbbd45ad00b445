"""The public Python API: the names in ``__all__``. All else in the package may change.

Each is imported on first use, so that a gateway which sends frames loads no file readers, and an
analysis needs no Kafka client.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..schemas.errors import InputError
    from ..schemas.results import Analysis, Inspection
    from ..schemas.settings import Settings, load_settings
    from ..streams.gateway_client import GatewayClient
    from .public import analyze, inspect

__all__ = [
    "Analysis",
    "GatewayClient",
    "InputError",
    "Inspection",
    "Settings",
    "analyze",
    "inspect",
    "load_settings",
]

_HOMES = {
    "Analysis": "..schemas.results",
    "GatewayClient": "..streams.gateway_client",
    "InputError": "..schemas.errors",
    "Inspection": "..schemas.results",
    "Settings": "..schemas.settings",
    "analyze": ".public",
    "inspect": ".public",
    "load_settings": "..schemas.settings",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
