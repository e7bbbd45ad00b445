"""What a gateway keeps on disk for each turbine."""

import hashlib
import re
from pathlib import Path
from typing import Literal, TypeVar

import msgspec
from msgspec import Struct

from ..connections.bookmarks import Bookmark
from ..schemas.base import PerBlade
from ..schemas.errors import InputError
from ..schemas.frames import GatewayStamp
from ..schemas.output import write_whole
from .guard import GatewayState


class Doubt(Struct, frozen=True):
    """Writes that nobody has seen end as they should. Any part of them may arrive, or have."""

    ordered: PerBlade
    written: tuple[PerBlade, ...]


class Journal(Struct, kw_only=True, frozen=True):
    """A turbine's commands and trims."""

    version: Literal[1] = 1
    state: GatewayState
    intended: GatewayState | None = None
    """Written before the controller is told, in case the gateway dies before it can say more."""
    doubt: Doubt | None = None
    history: tuple[GatewayStamp, ...] = ()
    """Each trim that has been in force, from its ``clock_s`` on."""
    offset: int | None = None
    """Where to read commands from: at the last one, whose answer may not have got out."""
    topic_id: str = ""
    time_ms: int | None = None
    """With ``offset``, the bookmark."""

    @property
    def bookmark(self) -> Bookmark | None:
        return None if self.offset is None else Bookmark(self.topic_id, self.offset, self.time_ms)


class Wiring(Struct, kw_only=True, frozen=True):
    """What is known of a turbine's addresses."""

    version: Literal[1] = 1
    namespaces: dict[str, str] = {}
    """The URI that each OPC UA address had when it was first read."""
    proven: str = ""
    """The offsets' addresses and encoding, as they were when they passed their proof."""


Kept = TypeVar("Kept", Journal, Wiring)


def load(folder: Path, turbine: str, kind: type[Kept]) -> Kept | None:
    path = _path(folder, turbine, kind)
    try:
        return msgspec.json.decode(path.read_bytes(), type=kind)
    except FileNotFoundError:
        return None
    except (OSError, ValueError, msgspec.DecodeError) as error:
        raise InputError(
            f"{path}: is not a state file that this release can read ({error}). Restore it, or "
            "delete it to carry on from the controller as it is."
        ) from error


def store(folder: Path, turbine: str, kept: Journal | Wiring) -> None:
    write_whole(_path(folder, turbine, type(kept)), msgspec.json.encode(kept))


def _path(folder: Path, turbine: str, kind: type) -> Path:
    """Safe on any file system, and different for ids that differ in case or punctuation alone."""
    readable = re.sub(r"[^A-Za-z0-9]", "_", turbine)[:40]
    digest = hashlib.sha256(turbine.encode()).hexdigest()[:16]
    return folder / f"{readable}-{digest}{'.wiring' * (kind is Wiring)}.json"
