"""From one turbine's tables to rows with all their channels, on one rising clock."""

from collections.abc import Iterable, Iterator
from itertools import chain

from ...recordings.columns.parts import Part, parts_of
from ...recordings.columns.samples import Samples
from ...recordings.log import IngestLog
from ...recordings.table import Table
from ...recordings.timing.aligning import Beside
from ...recordings.timing.clock import Clock, Piece
from ...recordings.timing.day_order import settle_day_order
from ...recordings.timing.joining import stretches
from ...recordings.timing.ordering import oldest_first
from ...schemas.errors import InputError
from ...schemas.settings.recording import RecordingSettings
from .holds import Holds
from .screening import screened


def pieces(
    tables: Iterable[Table], settings: RecordingSettings, turbine: str, log: IngestLog
) -> Iterator[tuple[str, Piece]]:
    """Each with its file's label."""
    clock, begun, tables = Clock(log), set[str](), list(tables)
    settle_day_order(tables, settings.day_first)

    def read(part: Part) -> Iterator[Samples]:
        yield from screened(oldest_first(part, settings, log), log)
        log.files += part.table.label not in begun
        begun.add(part.table.label)

    def in_order(part: Part, own: Clock) -> Iterator[Samples]:
        holds = Holds(log)
        for rows, _ in own.rows(part.table.label, read(part)):
            if own.has_restarted:
                raise InputError(
                    f"{part.table.label}: its time starts again or goes back, so its channels "
                    "cannot be joined with the others. Give one run of one turbine at a time."
                )
            if own.on_arrival:
                raise InputError(
                    f"{part.table.label}: its rows are stamped as they arrived, in bursts, too "
                    "late to be joined with other channels. Export the source's time stamps."
                )
            yield holds.released(rows)

    def lane(parts: list[Part]) -> Iterator[Samples]:
        own = Clock(log)
        return chain.from_iterable(in_order(part, own) for part in parts)

    for main, beside in stretches(parts_of(tables, settings, turbine, log), settings, log):
        others, own = [Beside(lane(parts)) for parts in beside], Clock(log)
        for part in main:
            chunks = (_with(c, others) for c in in_order(part, own)) if others else read(part)
            holds = Holds(log)
            for piece in clock.pieces(part.table.label, chunks):
                yield part.table.label, piece._replace(samples=holds.released(piece.samples))
        for table, layout in chain.from_iterable(beside):  # They may not have been read through.
            for note in (*layout.notes, *table.notes):
                log.warn(note.code, note.text)
    if clock.behind:
        log.warn(
            "order_unknown",
            f"The last rows of {clock.behind} are dated before others, and are left out. They may "
            "be the newest, so the rotor gets no pass. Sort the rows, or mend their dates.",
        )


def _with(rows: Samples, others: list[Beside]) -> Samples:
    for other in others:
        rows.channels = other.at(rows.time) | rows.channels
    return rows
