"""What every source has in common."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractAsyncContextManager
from typing import ClassVar, Final
from urllib.parse import urlsplit

from ...connections.credentials import Secret, password_variable, read_password
from ...schemas.errors import InputError
from ...schemas.settings.source import SourceSettings, Tag
from .timeline import Timeline

log = logging.getLogger(__name__)

ANSWER_S: Final = 4.0


class Unreachable(InputError):
    """The settings may be right, and trying again may help."""


class Source(ABC):
    """The tags' scales lead to the channels' own units. Offsets are in degrees."""

    port: ClassVar[int]
    on_change: ClassVar[bool] = False
    if_silent: ClassVar[str] = "Check its address, and that the sensor works."

    def __init__(
        self, turbine: str, settings: SourceSettings, tags: dict[str, Tag], offsets: Sequence[Tag]
    ) -> None:
        self.turbine, self.settings, self.tags = turbine, settings, tags
        self.offsets = {f"offset {blade}": tag for blade, tag in enumerate(offsets, 1)}
        self.notes: dict[tuple[str, str], str] = {}
        self.jitter_s: float | None = None
        """Where the protocol has no time: the rms of what a sample's may be out by."""
        self.lasting = False
        """Whether a server should keep data for this client while it is away."""
        self.timeline = Timeline(
            list(tags) or ["none"], settings.rate_hz, settings.lateness_s, self.on_change, self.note
        )
        try:
            self.url = urlsplit(settings.url)
            self.address = self.url.hostname or "", self.url.port or self.port
        except ValueError as error:
            raise self.fault("url", f"{settings.url!r} is no address ({error}).") from error
        if not self.address[0]:
            raise self.fault("url", f"{settings.url!r} names no host.")

    @abstractmethod
    def connected(self) -> AbstractAsyncContextManager[None]:
        """Raises ``InputError`` for a wrong setting, and ``Unreachable`` for any other failure."""

    @abstractmethod
    async def stream(self) -> None:
        """Feed the timeline until the link fails."""

    def fault(self, what: str, text: str) -> InputError:
        return InputError(f"{self.turbine}, {what}: {text}")

    def unreachable(self, cause: object) -> Unreachable:
        return Unreachable(
            f"{self.turbine}: {self.settings.url} does not answer ({str(cause) or 'timed out'}). "
            "Check the url, the network and that its server runs."
        )

    def note(self, what: str, text: str) -> None:
        """Said once, whatever the figures in it."""
        if (key := (what, text[:8])) not in self.notes:
            self.notes[key] = f"{self.turbine}, {what}: {text}"
            log.warning("%s", self.notes[key])

    def password(self) -> Secret | None:
        if self.settings.username is None:
            return None
        try:
            password = read_password("source", self.settings.password_file)
        except InputError as error:
            raise self.fault("login", str(error)) from None
        if password is None:
            raise self.fault("login", f"set password_file, or {password_variable('source')}.")
        return password


def scaled(tag: Tag, raw: float) -> float:
    return raw * tag.scale + tag.offset


def unscaled(tag: Tag, value: float) -> float:
    return (value - tag.offset) / tag.scale
