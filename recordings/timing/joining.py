"""Which parts follow each other, and which lie side by side with other channels of one time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations, islice
from typing import Final, NamedTuple

import numpy as np

from ...schemas import channels as ch
from ...schemas.errors import InputError
from ...schemas.settings.recording import PULSE, RecordingSettings
from ..columns.layout import note_rivals
from ..columns.parts import Part, no_rotor, shows_a_rotor
from ..columns.samples import Samples
from ..log import IngestLog
from .clock import DATED_S
from .ordering import in_order, oldest_first

_OVERLAP_S: Final = 2.0  # our choice; less is only the seam between two files
_MOST_KINDS: Final = 200  # our choice


class Stretch(NamedTuple):
    """Parts that follow each other on one clock, and others beside them."""

    main: list[Part]
    beside: list[list[Part]]


class _Span(NamedTuple):
    part: Part
    start_s: float
    end_s: float
    step_s: float


def stretches(parts: list[Part], settings: RecordingSettings, log: IngestLog) -> list[Stretch]:
    def read(part: Part) -> Iterator[Samples]:
        return oldest_first(part, settings, IngestLog())

    parts = in_order(parts, settings, log)
    if len({p.roles for p in parts}) == 1 and len({id(p.table) for p in parts}) == len(parts):
        return [Stretch(parts, [])]
    spans = [span for part in parts if (span := _span(part, read))]
    lanes = [_runs(_without_rivals(lane)) for lane in _lanes(spans, read)]
    lanes.sort(key=lambda runs: _precedence(runs[0][0]))
    if len(lanes) < 2:
        return [Stretch([span.part for run in lanes[0] for span in run] if lanes else parts, [])]
    if len({len(runs) for runs in lanes}) > 1:
        one, other = (pick(lanes, key=len) for pick in (min, max))
        here, there = (runs[0][0].part.table.label for runs in (one, other))
        raise InputError(
            f"{here}: has other channels than {there}, "
            f"but the time of one starts {len(one)} times and the other's {len(other)}, so nothing "
            "shows which belong together. Give each the date and time, or analyse one run alone."
        )
    found = [each for runs in zip(*lanes, strict=True) for each in _side_by_side(runs, log)]
    starts = {id(span.part): span.start_s * (span.start_s > DATED_S) for span in spans}
    return sorted(found, key=lambda stretch: starts[id(stretch.main[0])])


def _span(part: Part, read: Callable[[Part], Iterator[Samples]]) -> _Span | None:
    """None for a part with one row or less."""
    start_s, end_s, step_s = np.inf, -np.inf, np.inf
    for chunk in read(part):
        start_s, end_s = min(start_s, chunk.time.min()), max(end_s, chunk.time.max())
        step_s = min(step_s, np.ptp(chunk.time) / (len(chunk) - 1) if len(chunk) > 1 else np.inf)
    return _Span(part, start_s, end_s, step_s) if end_s > start_s else None


def _lanes(spans: list[_Span], read: Callable[[Part], Iterator[Samples]]) -> list[list[_Span]]:
    """Parts that share a channel follow each other, unless they show the same values of it."""
    firsts: dict[frozenset[str], _Span] = {}
    for span in spans:
        firsts.setdefault(span.part.roles, span)
    lane = {kind: number for number, kind in enumerate(firsts)}
    for one, other in combinations(islice(firsts, _MOST_KINDS), 2):
        if one & other and not _coincide(firsts[one], firsts[other], read):
            lane = {kind: lane[one] if n == lane[other] else n for kind, n in lane.items()}
    return [[s for s in spans if lane[s.part.roles] == n] for n in dict.fromkeys(lane.values())]


def _coincide(one: _Span, other: _Span, read: Callable[[Part], Iterator[Samples]]) -> bool:
    if not _overlap([one], [other]):
        return False
    a, b = next(read(one.part)), next(read(other.part))
    a, b = (a, b) if one.step_s > other.step_s else (b, a)
    a = a[(a.time > b.time[0]) & (a.time < b.time[-1])]
    if len(a) < 10:
        return one.start_s > DATED_S
    for name in a.channels.keys() & b.channels.keys():
        pair = np.array(
            [a.channels[name], b.channels[name][np.searchsorted(b.time, a.time) % len(b)]]
        )
        x, y = pair[:, np.isfinite(pair).all(axis=0)]
        if len(x) >= 10 and np.median(abs(x - y)) < 0.2 * np.median(abs(x - np.median(x))):
            return True
    return False


def _without_rivals(lane: list[_Span]) -> list[_Span]:
    """Two groups of one file are two runs, unless their dates or names show two sensors."""
    kept = lane[:1]
    for span in lane[1:]:
        last, table = kept[-1], span.part.table
        role = min(last.part.roles & span.part.roles, default=None)
        if role and table is last.part.table and _overlap([last], [span]):
            columns = [each.part.layout.sources[role].column for each in (last, span)]
            if span.start_s > DATED_S or len({table.columns[i].name for i in columns}) > 1:
                note_rivals(table, role, columns[0], columns[1], last.part.layout)
                continue
        kept.append(span)
    return kept


def _runs(lane: list[_Span]) -> list[list[_Span]]:
    """Parted wherever the time starts again."""
    if all(span.start_s > DATED_S for span in lane):
        return [lane]
    runs = [lane[:1]]
    for span in lane[1:]:
        if span.start_s < runs[-1][-1].end_s - _OVERLAP_S:
            runs.append([])
        runs[-1].append(span)
    return runs


def _precedence(span: _Span) -> tuple[bool, bool, float]:
    """The others are brought to the rows of the first: the fastest that has a sensor."""
    roles = span.part.roles
    known = not roles.isdisjoint((*ch.SENSOR_CHANNELS, PULSE))
    return not known, not any(r.endswith(("_knm", "_m_s2")) for r in roles), span.step_s


def _overlap(one: Sequence[_Span], other: Sequence[_Span]) -> bool:
    start_s = max(one[0].start_s, other[0].start_s)
    return min(one[-1].end_s, other[-1].end_s) - start_s > _OVERLAP_S


def _side_by_side(runs: Iterable[list[_Span]], log: IngestLog) -> Iterator[Stretch]:
    main, *others = runs
    beside = [run for run in others if _overlap(main, run)]
    if not any(shows_a_rotor(span.part) for run in (main, *beside) for span in run):
        raise no_rotor(main[0].part)
    if main[0].start_s < DATED_S and any(r[0].part.table is not main[0].part.table for r in beside):
        log.warn(
            "joined_without_dates",
            "Files with different channels were joined on times that have no date. A blade's "
            "number rests on their having started together, within 0.3 s.",
        )
    yield Stretch([s.part for s in main], [[s.part for s in run] for run in beside])
    apart = [run for run in others if not _overlap(main, run)]
    for run in apart:
        names = ", ".join(sorted(run[0].part.roles)[:4])
        log.warn(
            "times_apart",
            f"In {run[0].part.table.label}, the time of {names} starts "
            f"{run[0].start_s - main[0].start_s:+,.0f} s from that of the sensors and does not "
            "overlap it, so they were not joined. Check the clocks and the time zones.",
        )
    if rest := [run for run in apart if _precedence(run[0])[:2] != (True, True)]:
        yield from _side_by_side(rest, log)
