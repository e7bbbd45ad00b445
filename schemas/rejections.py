"""Input that could not be used."""

from typing import Final

from .base import Message

NO_TURBINE: Final = "?"
"""Stands for the turbine of a record whose key and value name none."""


class Rejection(Message, kw_only=True):
    reason: str
    """One word from a fixed set; also the label of the metric."""
    detail: str
    topic: str | None = None
    partition: int | None = None
    offset: int | None = None
    """With topic and partition, where the whole record can be read."""


class Unusable(ValueError):
    """A record that must be rejected, with the ``reason`` and ``detail`` of its rejection."""

    def __init__(self, reason: str, detail: str) -> None:
        self.reason = reason
        self.detail = detail[:300]
        super().__init__(f"{reason}: {self.detail}")
