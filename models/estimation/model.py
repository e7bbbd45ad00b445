"""The table of terms, put together for some averages and one history of changes.

Parameters are real, and scaled so that their widest prior is standard normal.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from copy import copy
from functools import cached_property
from itertools import product
from typing import Final, NamedTuple, Self

import numpy as np
from msgspec import Struct

from ..arrays import ComplexArray, FloatArray
from .shapes import Conditions
from .spans import TRIM, WEIGHTS
from .terms import FAILURE, FAULT, GAIN, READING, SCALE, SWITCHES, Term, terms_of

PLAY_SD_RAD: Final = math.radians(0.03)  # our estimate; of the blades, from where they were sent
CURVATURE_SD_PER_RAD: Final = 0.5  # our estimate
WEATHER_SHARE: Final = 0.4  # our estimate
"""Of a gain's straying, what shear, yaw error and turbulence add anew with each weather."""
ACCEPTED: Final = "accepted_"


class Change(Struct, frozen=True):
    """A term's step, or the start of its creep. That goes on until the term's next change."""

    term: str
    time_s: float
    creeps: bool = False
    cost: float = 0.0
    """Minus the logarithm of its odds before any evidence."""
    range_s: tuple[float, float] = (0.0, 0.0)
    may_mend: bool = True
    """False if no fault was known before it."""
    by_trim: bool = False
    """The moment is that of a change of trim."""
    told: bool = False
    """A crew has worked on the rotor, so its step is taken for granted and only sized."""


class Part(NamedTuple):
    """A term, or one change of it."""

    term: Term
    place: slice
    unit: float
    """Of its parameters."""
    change: Change | None = None


class _Group(NamedTuple):
    """Parts that add to the same thing."""

    adds_to: int
    causes: slice
    place: slice
    columns: ComplexArray
    """By parameter, cause, average and observable."""


class Prediction(NamedTuple):
    value: ComplexArray
    rotor: ComplexArray
    """The part that the faults cause."""
    carriers: ComplexArray
    """The value's slope against ``FAULT``, ``GAIN``, ``SCALE`` and ``READING``, by cause."""
    scales: ComplexArray


class Model:
    """The faults are the present ones, counted from the reference if there is one. So a rotor's
    step changes the averages before it, and a sensor's changes those after it."""

    def __init__(
        self, conditions: Conditions, reference_s: float | None, only: Collection[str] | None = None
    ) -> None:
        self.conditions, self.design = conditions, conditions.design
        self.reference_s = -np.inf if reference_s is None else reference_s
        self.parts: dict[str, Part] = {}
        self.changes: tuple[Change, ...] = ()
        self.size, self._groups, self._shapes, self._when = 0, [], {}, {}
        kinds: dict[tuple[int, int, int], list[tuple[str, Term, np.ndarray | None]]] = {}
        accepted = conditions.times_s < self.reference_s
        for name, term in terms_of(self.design).items():
            if only is not None and term.adds_to != FAULT and name not in only:
                continue
            if (shape := term.shape(conditions)).any() or term.adds_to == FAULT:
                self._shapes[name] = self._full(shape, term)
                own = kinds.setdefault((term.adds_to, term.causes.start, term.causes.stop), [])
                own.append((name, term, ~accepted if term.adds_to == FAULT else None))
                if term.adds_to == FAULT and reference_s is not None:
                    own.append((ACCEPTED + name, term, accepted | True))
        for own in kinds.values():
            self._add_group(own)
        self._inputs = np.zeros((4, *conditions.expected.shape), complex)
        self._inputs[GAIN] = conditions.expected
        self._inputs[FAULT, 0] = conditions.facts[:, TRIM] @ self.design.directions.T
        self._inputs[FAULT, 1] = (
            conditions.facts[:, WEIGHTS] @ [[1], [1j]] * self.design.first_order
        )

    def with_changes(self, changes: Sequence[Change]) -> Self:
        model = copy(self)
        model.parts, model._groups, model._when = {**self.parts}, [*self._groups], {**self._when}
        model.changes, _ = tuple(changes), vars(model).pop("states", None)
        for number, change in enumerate(changes):
            if part := self.parts.get(change.term):
                later = (c.time_s for c in changes if c.term == change.term)
                end_s = min((t for t in later if t > change.time_s), default=self.conditions.now_s)
                when = self.timing(part.term, change.time_s, end_s if change.creeps else None)
                share = 1 if change.told else part.term.step
                name = f"{change.term} {[c.term for c in changes[:number]].count(change.term)}"
                model._add_group([(name, part.term, when)], share, change)
        return model

    def timing(self, term: Term, start_s: FloatArray | float, end_s: float | None) -> np.ndarray:
        """What a step, or a creep until ``end_s``, is multiplied by in each average."""
        times = self.conditions.times_s
        done = (times > start_s) * 1.0
        if end_s is not None:
            done = ((times - start_s) / np.maximum(end_s - start_s, 1)).clip(0, 1)
        if term.adds_to != FAULT:
            return done
        return (done - 1) * ((times < self.reference_s) == (start_s < self.reference_s))

    def _full(self, shape: np.ndarray, term: Term) -> np.ndarray:
        causes = term.causes.stop - term.causes.start
        shape = shape[{2: (None, None), 3: (slice(None), None), 4: ()}[shape.ndim]]
        return np.broadcast_to(shape, (len(shape), causes, *self.conditions.expected.shape[1:]))

    def _add_group(
        self,
        members: Sequence[tuple[str, Term, np.ndarray | None]],
        share: float = 1.0,
        change: Change | None = None,
    ) -> None:
        first, columns = self.size, []
        for name, term, when in members:
            shape, prior = self._shapes[term.name], term.prior
            unit = share * (max(prior) if isinstance(prior, tuple) else prior)
            unit *= term.unit(self.conditions) + 1e-30
            columns.append(shape * (unit if when is None else unit * when[:, None]))
            self.parts[name] = Part(term, slice(self.size, self.size + len(shape)), unit, change)
            self.size += len(shape)
            if term.name == "pitch":
                self._when[name] = when
        term, joined = members[0][1], np.ascontiguousarray(np.concatenate(columns), complex)
        self._groups.append(_Group(term.adds_to, term.causes, slice(first, self.size), joined))

    def columns(self, wanted: Collection[str]) -> np.ndarray:
        """The parameters of these parts."""
        places = [self.parts[name].place for name in wanted]
        return np.array([n for place in places for n in range(place.start, place.stop)], int)

    @cached_property
    def states(self) -> tuple[list[dict[str, str]], FloatArray, FloatArray]:
        """Every setting of the switches, its cost, and each parameter's sd under it."""
        used = [
            name for name in SWITCHES if any(p.term.switch == name for p in self.parts.values())
        ]
        numbers = np.array([*product(*(range(len(SWITCHES[name])) for name in used))], int)
        sds = np.ones((len(numbers), self.size))
        for term, place, _, change in self.parts.values():
            if term.switch and not change:
                own = (
                    0
                    if term.switch == FAILURE
                    else np.take(term.prior, numbers[:, [used.index(term.switch)]])
                )
                sds[:, place] = own / np.max(term.prior)
        states = [
            dict(zip(used, own, strict=True)) for own in product(*(SWITCHES[n] for n in used))
        ]
        costs = [sum(SWITCHES[name][state] for name, state in own.items()) for own in states]
        return states, np.array(costs, float), sds

    def parameters(self, solution: Mapping[str, np.ndarray]) -> FloatArray:
        """From values by name, in SI units. What has no value, or one of another shape, is zero."""
        parameters = np.zeros(self.size)
        for name, (_, place, unit, _) in self.parts.items():
            if len(solution.get(name, ())) == place.stop - place.start:
                parameters[place] = solution[name] / unit
        return parameters

    def solution(self, parameters: FloatArray) -> dict[str, np.ndarray]:
        values = {name: parameters[part.place] * part.unit for name, part in self.parts.items()}
        return {name: value.astype(np.float32) for name, value in values.items() if value.any()}

    def bend(self, parameters: FloatArray) -> ComplexArray:
        """A(δ²). An error common to all blades cannot be seen, so the middle one counts as 0."""
        parts = ((self.parts[name], when) for name, when in self._when.items())
        errors = sum(when[:, None] * (parameters[part.place] * part.unit) for part, when in parts)
        errors = np.sort(angles := errors @ self.design.basis.T)
        middle = (errors[:, (self.design.blades - 1) // 2] + errors[:, self.design.blades // 2]) / 2
        angles += self.conditions.facts[:, TRIM] - middle[:, None]
        return angles**2 @ self.design.directions.T

    def predict(self, parameters: FloatArray, bend: ComplexArray) -> Prediction:
        """The curvature is known too poorly to learn from, so ``bend`` is taken as given."""
        sums = self._inputs.copy()
        for adds_to, causes, place, columns in self._groups:
            if parameters[place].any():
                total = parameters[place] @ columns.reshape(len(columns), -1).view(float)
                sums[adds_to, causes] += total.view(complex).reshape(columns.shape[1:])
        scales, carriers = np.exp(sums[SCALE]), np.ones_like(sums)
        carriers[FAULT], carriers[GAIN] = scales * sums[GAIN], scales * sums[FAULT]
        carriers[SCALE] = carriers[FAULT] * sums[FAULT]
        bent = np.exp(1j * sums[SCALE, 0].imag) * self.conditions.gains.curvature * bend
        rotor = carriers[SCALE, 0] + carriers[SCALE, 1] + bent
        return Prediction(rotor + sums[READING, 0], rotor, carriers, scales)

    def slopes(self, carriers: ComplexArray) -> Iterator[tuple[slice, ComplexArray]]:
        """By parameter, average and observable. Those that are zero throughout are left out."""
        for adds_to, causes, place, columns in self._groups:
            if adds_to == READING:
                yield place, columns[:, 0]
            elif adds_to == FAULT or carriers[adds_to, causes].any():
                slopes = columns * carriers[adds_to, causes]
                yield place, slopes[:, 0] if slopes.shape[1] == 1 else slopes[:, 0] + slopes[:, 1]

    def straying(self, at: Prediction, bend: ComplexArray, trim: FloatArray) -> FloatArray:
        """The variance that the gains' errors add, for as long as the weather lasts."""
        c, pitch = self.conditions, abs(at.carriers[FAULT, 0]) ** 2
        weather = (abs(c.stray_sd * at.carriers[GAIN]) ** 2).sum(axis=0) * WEATHER_SHARE**2
        curved = abs(c.gains.curvature / 2) ** 2 + CURVATURE_SD_PER_RAD**2 * pitch
        moved = abs(c.facts[:, TRIM] - trim).max(axis=1, keepdims=True) > 1e-6
        return weather + curved * abs(bend) ** 2 + PLAY_SD_RAD**2 * moved * pitch
