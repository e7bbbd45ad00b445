"""The order of one turbine's recordings: by their dates, or else as they were given."""

from collections.abc import Iterator
from itertools import chain
from tempfile import TemporaryFile

import numpy as np

from ...schemas.settings.recording import RecordingSettings
from ..columns.parts import Part
from ..columns.samples import Samples, first_time_s, read_samples
from ..log import IngestLog
from .clock import DATED_S


def in_order(parts: list[Part], settings: RecordingSettings, log: IngestLog) -> list[Part]:
    """Parts with no date come first, unless they were given after all that have one."""
    if len(parts) < 2:
        return parts
    starts = [first_time_s(part.table, part.layout, settings) for part in parts]
    dated = [number for number, start_s in enumerate(starts) if start_s > DATED_S]
    undated = [part.table for part, s in zip(parts, starts, strict=True) if s <= DATED_S]
    others = {parts[number].table.label for number in dated}
    others |= {table.label for table in undated if table.subfolder != undated[0].subfolder}
    if undated and (other := min(others - {undated[0].label}, default=None)):
        log.warn(
            "order_unknown",
            f"{undated[0].label} has no date, so nothing shows whether it is newer than {other}, "
            "and the rotor gets no pass. Give each its date and time, or analyse the newest alone.",
        )

    def place(number: int) -> float:
        if starts[number] > DATED_S:
            return starts[number]
        return np.inf if dated and number > dated[-1] else 0.0

    return [parts[number] for number in sorted(range(len(parts)), key=place)]


def oldest_first(part: Part, settings: RecordingSettings, log: IngestLog) -> Iterator[Samples]:
    """Its rows. Those of a file that has the newest on top are turned round on disk."""
    chunks = read_samples(part.table, part.layout, settings, log)
    if (first := next(chunks, None)) is None:
        return
    steps = np.diff(first.time)
    if (steps < 0).sum() <= max(4, 0.9 * np.count_nonzero(steps)):
        yield from chain([first], chunks)
        return
    with TemporaryFile() as file:
        places = []
        for chunk in chain([first], chunks):
            places.append(file.tell())
            np.save(file, [chunk.time, *chunk.channels.values()])
        for place in reversed(places):
            file.seek(place)
            time, *values = np.load(file)[:, ::-1].copy()
            yield Samples(time, dict(zip(first.channels, values, strict=True)))
