"""What every source has in common."""

import logging
import math
import re
import time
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
CLOCK_OFF_S: Final = 10.0  # our choice; over a usual delay, and under the 18 s of GPS time
REVIEW_S: Final = 3.0
LOSSES_TOLD_S: Final = 60.0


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
        self.clock_offset_s: float | None = None
        """How far its clock is ahead of this machine's."""
        self.refused = 0
        self.lasting = ""
        """The gateway's name, under which a server is to keep its data while it is away."""
        self._reviewed_s = self._losses_told_s = -math.inf
        self._told_offset_s, self._told_losses, self._told_frozen = 0.0, 0, False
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
        if _key(what, text) not in self.notes:
            self._tell(what, text)

    def refuse(self, channel: str, why: str) -> None:
        """Count a channel's part of a message that could not be used."""
        self.refused += 1
        self.note(channel, why)

    def review(self, last: bool = False) -> None:
        """Tell of frozen values, lost samples and a clock that stands off. Call it often."""
        line, now_s = self.timeline, time.monotonic()
        if line.frozen and not self._told_frozen:
            self._tell("values", "all have frozen, and are left out. Check what feeds its server.")
        self._told_frozen, lost = line.frozen, line.late_samples
        if lost > self._told_losses and (last or now_s > self._losses_told_s + LOSSES_TOLD_S):
            self._told_losses, self._losses_told_s = lost, now_s
            text = f"samples that came too late, or whose time fits no others: {lost} so far."
            self._tell("lost", f"{text} Check the source's clock and link.")
        if now_s > self._reviewed_s + REVIEW_S and (clock_s := line.clock()) is not None:
            before_s, off_s = self.clock_offset_s, clock_s - time.time()
            self._reviewed_s, self.clock_offset_s = now_s, off_s
            steady = before_s is not None and abs(off_s - before_s) < REVIEW_S / 2  # No backlog.
            if steady and abs(off_s - self._told_offset_s) > CLOCK_OFF_S:
                self._told_offset_s = off_s
                self._tell(
                    "clock", f"it stands {off_s:+.0f} s from this machine's, and dates follow it."
                )

    def _tell(self, what: str, text: str) -> None:
        said = self.notes[_key(what, text)] = f"{self.turbine}, {what}: {text}"
        log.warning("%s", said)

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


def _key(what: str, text: str) -> tuple[str, str]:
    return what, re.sub(r"[-+.,\de]", "", text)[:16]


def scaled(tag: Tag, raw: float) -> float:
    return raw * tag.scale + tag.offset


def unscaled(tag: Tag, value: float) -> float:
    return (value - tag.offset) / tag.scale
