"""Input that could not be used."""

from .base import Message


class Rejection(Message, kw_only=True):
    reason: str
    """One word from a fixed set; also the label of the metric."""
    detail: str
    topic: str | None = None
    partition: int | None = None
    offset: int | None = None
    """With topic and partition, where the whole record can be read."""
