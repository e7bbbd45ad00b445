"""A reader's place in a log, kept so that it shows when that is no longer the same log.

A broker that loses power loses its log's tail, and gives the same offsets to new records. Those
carry a later time than any that was read.
"""

from msgspec import Struct


class Bookmark(Struct, omit_defaults=True):
    topic_id: str = ""
    offset: int = 0
    """After the last record that was read."""
    time_ms: int | None = None
    """No record before ``offset`` is later. None if unknown."""

    def advance(self, offset: int, time_ms: int | None) -> None:
        self.offset = max(self.offset, offset)
        self.time_ms = None if time_ms is None else max(self.time_ms or 0, time_ms)

    def lost_from(self, topic_id: str, end: int, first_later: int | None) -> int | None:
        """From which offset on the log is not the one that was read, if it is not.

        ``first_later`` is the offset of the log's first record with a time after ``time_ms``.
        """
        if self.topic_id not in ("", topic_id):
            return 0
        same_until = end if first_later is None else min(first_later, end)
        return same_until if same_until < self.offset else None
