"""Signing a turbine's frames, commands and answers with its own key."""

import hmac
import re
import time
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Final, Self

from ..schemas.errors import InputError
from ..schemas.rejections import Unusable
from ..schemas.settings.servers import KafkaSettings
from .credentials import read_secrets

HEADER: Final = "rotortrim-signature"

_KEY: Final = re.compile(r"(?:[0-9A-Fa-f]{2}){16,}")
_SIGNATURE: Final = re.compile(rb"([0-9]{1,15}) ([0-9a-f]{64})")


class Keyring:
    """Each turbine's keys. The first signs and any verifies, so that a key can be replaced."""

    def __init__(self, keys: Mapping[str, Sequence[bytes]] = {}) -> None:
        self._keys = keys

    @classmethod
    def of(cls, kafka: KafkaSettings) -> Self:
        if kafka.keys_file is None:
            return cls()
        form = 'Give a line for each turbine, as "WT01" = "KEY", with 32 hex digits or more.'
        try:
            table = tomllib.loads(read_secrets("kafka.keys_file", kafka.keys_file))
        except tomllib.TOMLDecodeError as error:
            where = str(error).rpartition("(")[2].rstrip(")")
            raise InputError(f"kafka.keys_file is not TOML, {where}. {form}") from None
        keys, owners = {}, dict[bytes, str]()
        for turbine, given in table.items():
            texts: list[Any] = given if isinstance(given, list) and given else [given]
            if not all(isinstance(text, str) and _KEY.fullmatch(text) for text in texts):
                raise InputError(f"kafka.keys_file has no usable key for {turbine!r}. {form}")
            keys[turbine] = [bytes.fromhex(text) for text in texts]
            for key in keys[turbine]:
                if (other := owners.setdefault(key, turbine)) != turbine:
                    raise InputError(
                        f"kafka.keys_file gives {other!r} and {turbine!r} the same key, so either "
                        "could speak for the other. Make a key for each."
                    )
        if not keys:
            raise InputError(f"kafka.keys_file holds no key. {form}")
        return cls(keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __contains__(self, turbine: str) -> bool:
        return turbine in self._keys

    def headers(self, turbine: str, topic: str, value: bytes) -> list[tuple[str, bytes]]:
        """For a record that leaves now. None for a turbine with no key."""
        if turbine not in self._keys:
            return []
        now = b"%d" % (time.time() * 1000)
        return [(HEADER, b"%s %s" % (now, _digest(self._keys[turbine][0], topic, now, value)))]

    def verify(
        self, turbine: str, topic: str, value: bytes, headers: Iterable[tuple[str, bytes | None]]
    ) -> float:
        """When a turbine that has a key signed this, in Unix time. Raises ``Unusable`` if not."""
        text = next((text for name, text in headers if name == HEADER), None)
        if text is None:
            raise Unusable("bad_signature", f"{turbine!r} has a key, and this is not signed.")
        if parts := _SIGNATURE.fullmatch(text):
            for key in self._keys[turbine]:
                if hmac.compare_digest(parts[2], _digest(key, topic, parts[1], value)):
                    return int(parts[1]) / 1000
        raise Unusable("bad_signature", f"This is not signed with a key of {turbine!r}.")


def _digest(key: bytes, topic: str, time_ms: bytes, value: bytes) -> bytes:
    return hmac.digest(key, b"\n".join((topic.encode(), time_ms, value)), "sha256").hex().encode()
