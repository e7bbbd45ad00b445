"""The client that integrators embed in a turbine's or a farm's gateway."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike

from ..connections.topics import ensure_topics
from ..schemas.base import MAX_ID_LENGTH
from ..schemas.codec import decode_frame, encode_frame
from ..schemas.commands import Ack
from ..schemas.errors import InputError, needs_extra
from ..schemas.frames import Frame
from ..schemas.rejections import Unusable
from ..schemas.settings import Settings
from .turbine import GatewayTurbine, PitchController

with needs_extra("gateway", "The gateway client"):
    from .command_feed import CommandFeed
    from .uplink import WINDOW_BYTES, Uplink

__all__ = ["GatewayClient", "PitchController"]

log = logging.getLogger(__name__)


class GatewayClient:
    """Sends frames, and applies each command that is safe exactly once. Use it from one thread.

    ``settings`` gives the broker and, under ``[trim]``, this gateway's own limits. ``turbines``
    maps each id to its controller, or to None for a turbine that is only watched. ``state_folder``
    must outlast a restart. ``clock`` is the one that the samples are timed by, in seconds.
    ``simulated`` marks every frame as a simulator's.
    """

    def __init__(
        self,
        settings: Settings,
        turbines: Mapping[str, PitchController | None],
        state_folder: Path | str,
        *,
        clock: Callable[[], float] = time.time,
        max_buffer_bytes: int = 256_000_000,
        simulated: bool = False,
    ) -> None:
        for turbine in turbines:
            check_id(turbine)
        self._kafka, self._ids = settings.kafka, frozenset(turbines)
        ensure_topics(self._kafka)
        with ExitStack() as stack:
            self._uplink = Uplink(self._kafka, lambda _: clock(), max_buffer_bytes, simulated)
            stack.callback(self._uplink.close)
            try:
                Path(state_folder).mkdir(parents=True, exist_ok=True)
                self._steered = {
                    id_: GatewayTurbine(id_, controller, settings, Path(state_folder), clock)
                    for id_, controller in turbines.items()
                    if controller is not None
                }
                if self._steered:
                    marks = {id_: turbine.bookmark for id_, turbine in self._steered.items()}
                    self._commands = CommandFeed(self._kafka, marks)
                    stack.callback(self._commands.close)
                for id_, turbine in self._steered.items():
                    turbine.bookmark = self._commands.starts[id_]
                    turbine.save()
            except OSError as error:
                raise InputError(
                    f"{state_folder}: the gateway cannot start from this folder ({error}). "
                    "Name one that it may write to."
                ) from error
            self._close = stack.pop_all().close

    def send(
        self,
        turbine: str,
        start_s: float,
        rate_hz: float,
        channels: Sequence[str],
        samples: ArrayLike,
    ) -> None:
        """Queue evenly spaced samples, one row of all ``channels`` for each instant.

        It does not wait for Kafka. In an outage frames are kept in memory, and once they fill
        ``max_buffer_bytes`` it raises BufferError.
        """
        if turbine not in self._ids:
            raise InputError(f"{turbine!r} is not one of this client's turbines. Add it to them.")
        steered = self._steered.get(turbine)
        frames = frames_of(turbine, start_s, rate_hz, channels, samples)
        if steered:
            frames = [part for frame in frames for part in steered.stamped(frame)]
        self._uplink.put(frames)

    def poll(self, timeout_s: float = 0.0) -> list[Ack]:
        """Handle the commands that have come, and return the answers. Call it every second."""
        self._uplink.pump()
        if not self._steered:
            time.sleep(timeout_s)
            return []
        acks: list[Ack] = []

        def answer(ack: Ack | None) -> None:
            if ack:
                acks.append(ack)
                self._uplink.answer(ack)

        for turbine in self._steered.values():
            answer(turbine.settle())
        for arrival in self._commands.poll(timeout_s):
            answer(self._steered[arrival.turbine].handle(arrival.command, arrival.bookmark))
        return acks

    def flush(self, timeout_s: float = 30.0) -> bool:
        """Wait for Kafka to take every frame. False if some are still queued."""
        return self._uplink.flush(timeout_s)

    def close(self, timeout_s: float = 10.0) -> None:
        try:
            if not self.flush(timeout_s):
                log.warning("%d frames never reached Kafka.", self._uplink.undelivered)
        finally:
            self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def check_id(turbine: str) -> None:
    is_text = turbine.encode(errors="replace").decode() == turbine
    if not (is_text and 0 < len(turbine) <= MAX_ID_LENGTH):
        raise InputError(
            f"The id {turbine!r} must be 1 to {MAX_ID_LENGTH} characters of valid text."
        )


def frames_of(
    turbine: str, start_s: float, rate_hz: float, channels: Sequence[str], samples: ArrayLike
) -> list[Frame]:
    """The samples in frames that a worker will accept."""
    try:
        block = np.asarray(samples, dtype="<f4")
    except (TypeError, ValueError) as error:
        raise InputError(f"{turbine!r}: samples are not a table of numbers ({error}).") from error
    if block.ndim != 2 or block.shape[1] != len(channels) or not block.size:
        raise InputError(
            f"{turbine!r}: samples have the shape {block.shape}. "
            f"Give one row for each instant, with a value for each of {len(channels)} channels."
        )
    whole = Frame(
        turbine=turbine,
        start_s=float(start_s),
        rate_hz=float(rate_hz),
        channels=tuple(map(str, channels)),
        samples=block[0].tobytes(),
    )
    try:
        decode_frame(encode_frame(whole))
    except Unusable as error:
        raise InputError(f"{turbine!r}: a worker would reject this. {error.detail}") from error
    rows = WINDOW_BYTES // len(whole.samples)
    return [
        replace(
            whole,
            start_s=whole.start_s + first / whole.rate_hz,
            samples=block[first : first + rows].tobytes(),
        )
        for first in range(0, len(block), rows)
    ]
