"""What a nameplate's physics gives, kept in the user's cache folder since it takes seconds."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import TypeVar

import msgspec

from ..schemas.errors import InputError
from ..schemas.loss import LossCurve
from ..schemas.settings.turbine import Nameplate
from ..schemas.signature import Signature

T = TypeVar("T")


@cache
def signature_of(plate: Nameplate, blades: int) -> Signature:
    def derive() -> Signature:
        from ..models.physics.nameplate import nameplate_signature

        return nameplate_signature(plate, blades)

    return _kept(Signature, plate, (blades,), derive)


@cache
def loss_of(plate: Nameplate, blades: int, mean_wind_m_s: float | None) -> LossCurve:
    def derive() -> LossCurve:
        from ..models.physics.nameplate import nameplate_loss

        return nameplate_loss(plate, blades, mean_wind_m_s)

    return _kept(LossCurve, plate, (blades, mean_wind_m_s), derive)


def _kept(kind: type[T], plate: Nameplate, more: tuple[object, ...], derive: Callable[[], T]) -> T:
    """A file is a digest and then its content. One that cannot be used is made anew."""
    name = _digest(repr((kind.__name__, *map(float, plate), *more, _source())).encode())
    with suppress(OSError, RuntimeError, msgspec.DecodeError):
        digest, _, data = (_folder() / name).read_bytes().partition(b"\n")
        if digest == _digest(data).encode():
            return msgspec.json.decode(data, type=kind)
    try:
        data = msgspec.json.encode(derive())
    except InputError as error:
        raise InputError(f"{plate}: {error}") from error
    with suppress(OSError, RuntimeError):
        _folder().mkdir(parents=True, exist_ok=True)
        with NamedTemporaryFile(dir=_folder(), delete=False) as file:
            file.write(f"{_digest(data)}\n".encode() + data)
        Path(file.name).replace(_folder() / name)
    return msgspec.json.decode(data, type=kind)


def _folder() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(home) / "rotortrim" / "nameplates"


@cache
def _source() -> str:
    """Of all the code that the result rests on, so that no other release's is taken."""
    root = Path(__file__).parents[1]
    paths = [path for part in ("models", "schemas") for path in sorted((root / part).rglob("*.py"))]
    return _digest(b"".join(path.read_bytes() for path in paths))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
