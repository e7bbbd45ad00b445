"""The search for changes, over all spans: a step or a creep of any term that may have one.

Each is scored as a further term of the linear model, for every moment at which a span begins. The
few that promise most are then fitted in full, as hypotheses.
"""

from collections.abc import Iterator, Sequence
from typing import Final, NamedTuple

import numpy as np

from ..arrays import FloatArray
from .design import CAUSES, Normal
from .model import Change, Model
from .solver import Fit, worth
from .spans import BLOCK_S, END, HOUR, START, Averages

LEAST_COST: Final = 2.0  # our choice; of a change, however long the span or gap that it falls in
KINDS_COST: Final = 3.5  # our choice, checked by false_alarms.py
"""The budget is shared by six kinds of change of the rotor, each of which is tried at many fits."""
TRIM_COST, COINCIDENCE_COST = 5.0, 7.0  # our estimate
"""For a blade to miss its trim, and more for anything else to change just when the trim does."""
BURST: Final = 80.0  # our choice, checked by false_alarms.py
"""Gusts come in bursts, so a change costs this much more, over the blocks after it, and a third
as much over those before."""
OPEN: Final = 4.0  # our choice, checked by lives.py
"""While the log-likelihoods with and without a change are this close, the question is open."""
LEAST_CREEP_BLOCKS: Final = 40  # our choice
RANGE: Final = 4.5  # our choice, checked by lives.py; in log-likelihood, the onset's range
SLIP_S: Final = 600.0  # our estimate; a step may take so long to be made
LONG_GAP_S: Final = 86400.0  # our choice; with no production, after which what was known has lapsed
SENSORS_TRIED: Final = 2  # numerical


class Outlook(NamedTuple):
    """What a change is weighed against, before any evidence."""

    block_cost: float
    """Minus the logarithm of the odds on a change in any one block."""
    trimmed_s: float
    may_mend: bool


def cost_of(changes: Sequence[Change], averages: Averages) -> float:
    unasked = sorted({c.time_s for c in changes if not (c.told or c.by_trim)})
    bursts = _bursts(np.array(unasked), changes, averages).sum() if unasked else 0.0
    return sum(change.cost for change in changes) + float(bursts)


def _bursts(times_s: FloatArray, changes: Sequence[Change], averages: Averages) -> FloatArray:
    marks = np.array([-np.inf, *sorted(change.time_s for change in changes)])
    after = averages.blocks_since(times_s)
    before = averages.blocks_since(marks[marks.searchsorted(times_s) - 1]) - after
    return BURST / np.maximum(after, 0.1) + BURST / 3 / np.maximum(before, 0.1)


class _Trials(NamedTuple):
    """Arrays run over moments, and then over groups of terms."""

    groups: list[tuple[str, ...]]
    creeps: bool
    gained: FloatArray
    faults: Normal
    """The present ones, had the last group changed then."""


class Search:
    """From a fit in which both faults are free."""

    def __init__(self, fit: Fit, outlook: Outlook, doubt: float = 1.0) -> None:
        self._fit, self._outlook, self._doubt, model = fit, outlook, doubt, fit.at.model
        averages, self._residuals = model.conditions.averages, fit.at.residuals(fit.parameters)
        starts, spans = np.unique(averages.times[:, START], return_inverse=True)
        ends = starts.copy()
        np.maximum.at(ends, spans, averages.times[:, END])
        later = np.flatnonzero(starts[:-1] > model.reference_s - 1) + 1
        self.times_s, self._gaps_s = starts[later], starts[later] - ends[later - 1]
        self.is_long_gap = self._gaps_s > LONG_GAP_S
        self._ranges = np.column_stack([starts[later - 1], ends[later]])
        self.blocks = averages.blocks_since(self.times_s)
        sensors = [(n,) for n, p in model.parts.items() if p.term.step and n == p.term.name]
        rotor = [*((cause,) for cause in CAUSES), CAUSES]
        wanted = [(rotor, False), (rotor, True), ([g for g in sensors if g not in rotor], False)]
        self._trials = [self._tried(model, *each) for each in wanted if each[0] and len(later)]

    def _tried(self, model: Model, groups: list[tuple[str, ...]], creeps: bool) -> _Trials:
        at, names = self._fit.at, list(dict.fromkeys(name for group in groups for name in group))
        columns, count = model.columns(names), len(model.conditions.times_s)
        steps = np.concatenate(
            [[model.parts[n].term.step] * len(model.columns([n])) for n in names]
        )
        effects = (at.rows_of(columns) * steps[:, None]).reshape(len(columns), count, -1)
        others = np.vstack([at.rows, self._residuals]).reshape(len(at.rows) + 1, count, -1)
        effects, end_s = effects.swapaxes(0, 1), model.conditions.now_s if creeps else None
        when = model.timing(model.parts[names[0]].term, self.times_s[:, None], end_s)
        products = np.tensordot(when, effects @ others.transpose(1, 2, 0), 1)
        followed = products[..., :-1] @ self._fit.posterior
        left = np.tensordot(when**2, effects @ effects.swapaxes(1, 2), 1)
        left -= followed @ products[..., :-1].swapaxes(1, 2)
        own = [np.flatnonzero(np.isin(columns, model.columns(group))) for group in groups]
        gained, sizes = worth(products[..., -1], left, own)
        now, last = at.seen.searchsorted(model.columns(CAUSES)), slice(len(own[-1]))
        units = np.concatenate([[model.parts[c].unit] * len(model.columns([c])) for c in CAUSES])
        shifts = -(followed[:, own[-1]][..., now] * units).swapaxes(1, 2)
        spread = shifts @ sizes.covariance[:, -1, last, last] @ shifts.swapaxes(1, 2)
        moved = (shifts @ sizes.mean[:, -1, last, None])[..., 0]
        return _Trials(groups, creeps, gained, Normal(moved, self._doubt * spread))

    def shifts(self, moments: np.ndarray) -> Normal:
        """What a step or a creep of the rotor at each of these would add to the present faults."""
        parts = [trials.faults for trials in self._trials[:2]]
        return Normal(*(np.concatenate([each[n][moments] for each in parts]) for n in (0, 1)))

    def nominees(self) -> list[tuple[Change, ...]]:
        """The best moment for each kind of change that is not ruled out, the best first."""
        best: dict[tuple[str, ...], list[tuple[float, tuple[Change, ...]]]] = {}
        for trials in self._trials:
            for group, net, changes in self._dated(trials):
                best.setdefault(group, []).append((net, changes))
        rotor = [each for group, own in best.items() if group[0] in CAUSES for each in own]
        sensors = [own[0] for group, own in best.items() if group[0] not in CAUSES]
        rotor, sensors = (sorted(own, key=lambda each: -each[0]) for own in (rotor, sensors))
        return [changes for _, changes in (*rotor[:4], *sensors[:SENSORS_TRIED])]

    def _dated(
        self, trials: _Trials
    ) -> Iterator[tuple[tuple[str, ...], float, tuple[Change, ...]]]:
        model, outlook = self._fit.at.model, self._outlook
        # Each moment stands for half of the span before it, any gap, and half of the span after.
        odds = np.log((np.ptp(self._ranges, axis=1) + self._gaps_s) / 2 / BLOCK_S + 1e-9)
        costs = np.maximum(outlook.block_cost + KINDS_COST - odds, LEAST_COST)
        bursts = _bursts(self.times_s, model.changes, model.conditions.averages)
        by_trim = np.arange(len(costs)) == self.times_s.searchsorted(outlook.trimmed_s - 1)
        by_trim &= (
            (outlook.trimmed_s > self._ranges[:, 0]) & (self.blocks < HOUR) & (not trials.creeps)
        )
        costs, bursts = np.where(by_trim, TRIM_COST, costs), bursts * ~by_trim
        bursts[(self.blocks < LEAST_CREEP_BLOCKS) & trials.creeps] = np.inf
        # A poor fit discounts a change only by what would still be poor with it.
        doubts = np.maximum(self._doubt * (1 - 2 * trials.gained / self._fit.best.chi_square), 1)
        for group, gained in zip(trials.groups, (trials.gained / doubts).T, strict=True):
            rarity = model.parts[group[0]].term.rarity + LEAST_COST * (len(group) - 1)
            own = costs + rarity + COINCIDENCE_COST * by_trim * (group != CAUSES[:1])
            taken = [change.time_s for change in model.changes if change.term in group]
            # A crew may have been there, so neither known fault is taken to have outlasted it.
            visited = self.is_long_gap & (outlook.may_mend and group in (CAUSES[:1], CAUSES[1:]))
            net = np.where(np.isin(self.times_s, taken) | visited, -np.inf, gained - own - bursts)
            if net[moment := net.argmax()] > -OPEN:
                likely = self._ranges[net > net[moment] - RANGE]
                facts = {
                    "time_s": float(self.times_s[moment]),
                    "creeps": trials.creeps,
                    "cost": float(own[moment]) / len(group),
                    "range_s": (float(likely.min()) - SLIP_S, float(likely.max())),
                    "may_mend": outlook.may_mend,
                    "by_trim": bool(by_trim[moment]),
                }
                yield group, float(net[moment]), tuple(Change(name, **facts) for name in group)
