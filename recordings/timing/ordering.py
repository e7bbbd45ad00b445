"""The order of one turbine's recordings: by their dates, or else as they were given."""

import numpy as np

from ...schemas.settings.recording import RecordingSettings
from ..columns.parts import Part
from ..columns.samples import first_time_s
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
