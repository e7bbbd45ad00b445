"""Whether the files that were given as one turbine's look like different machines'."""

from collections.abc import Collection, Sequence
from itertools import combinations
from statistics import median
from typing import Final

from ...recordings.columns.labels import same_id
from ...recordings.log import Break, IngestLog
from ...recordings.timing.clock import DATED_S
from ...schemas.notes import Note

_SEEN_WITHIN_S: Final = (-45.0, 120.0)  # our choice; of the break, where a change is dated
_TOWERS_APART: Final = 0.04  # our estimate; one tower's readings agree within 1 %
_LEAST_READINGS: Final = 3  # our choice
_REMEDY: Final = "Analyse each turbine by itself."


def named_apart(log: IngestLog) -> Note | None:
    """By their ids, or by their dates. What was found is then no one turbine's."""
    for (one, here), (other, there) in combinations(list(log.owners.items())[:20], 2):
        if not same_id(one, other):
            text = f"{here} and {there} look like different turbines, {one} and {other}."
            return Note("different_turbines", f"{text} {_REMEDY}")
    for each in (each for each in log.breaks if each.overlaps):
        text = f"{each.before} and {each.after} cover the same time, as different turbines' would."
        return Note("different_turbines", f"{text} {_REMEDY}")
    return None


def seen_apart(
    log: IngestLog, changes_s: Collection[float], towers: Sequence[tuple[float, float]]
) -> Note | None:
    """By a change just where the next file begins, if it has no dates to make it one turbine's
    life. ``towers`` are times and frequencies."""
    early, late = _SEEN_WITHIN_S
    for each in (each for each in log.breaks if each.time_s < DATED_S):
        stepped = any(early < time_s - each.time_s < late for time_s in changes_s)
        if stepped or _towers_differ(each, towers):
            return Note(
                "different_turbines",
                f"The turbine is not the same in {each.after} as in {each.before}. Unless it was "
                f"changed between the two, they are different turbines. {_REMEDY}",
            )
    return None


def _towers_differ(at: Break, towers: Sequence[tuple[float, float]]) -> bool:
    before = [hz for time_s, hz in towers if time_s < at.time_s][-9:]
    after = [hz for time_s, hz in towers if time_s > at.time_s][:9]
    enough = min(len(before), len(after)) >= _LEAST_READINGS
    return enough and abs(median(after) / median(before) - 1) > _TOWERS_APART
