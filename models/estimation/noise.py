"""The noise of a turbine's blocks, learnt from the differences between neighbours.

A standing fault or offset cancels in a difference, so no healthy period is needed. A signature
gives the noise's shape, and one level follows the turbulence. Without one, each observable has a
level of its own, and the correlations are learnt too.
"""

from functools import lru_cache
from typing import Final, Self

import numpy as np
from msgspec import Struct

from ..arrays import ComplexArray, FloatArray, diagonals
from . import generic
from .design import Design
from .shapes import Conditions
from .solver import Readings
from .spans import BLOCKS, DAY, IDLE, SECONDS, START
from .terms import DRIFT_PER_H, TWIST_LEAKS
from .wiring import MISWIRED_COST, wirings_of

CORRELATION: Final = 1.5  # our choice, checked by false_alarms.py
"""Neighbouring blocks may correlate by 0.15, so averages settle this much slower than their
differences suggest: (1 + 2ρ) / (1 − ρ)."""
LEVEL_BLOCKS, SHAPE_BLOCKS, PRIOR_BLOCKS = 8, 200, 15  # our choice, checked by installed.py
"""The memory of the levels, that of the correlations, and what physics counts for in the latter."""
MAX_RISE: Final = 10.0  # our choice; one step or spike must not blind the detector for long
OWN_SHARE: Final = 0.5  # our choice; of a block's own differences, its least variance
LEAST_LEVEL: Final = 0.6  # our choice; no calm is believed to be quieter than this share of usual
ODD_MULTIPLE: Final = (2.0, 4.0)  # our choice, checked by installed.py
"""An accelerometer, or another sensor, this much further over its signature's noise than the others
has noise of its own."""
LEARNT_TRUST, SIGNATURE_TRUST = 0.92, (0.96, 0.997)  # our choice, checked by installed.py
"""Correlations are shrunk by these: learnt ones mix all operating points, and installation errors
turn an accelerometer's more than a gauge's."""
WIRING_TRUST, WIRING_TOLL = 0.3, 0.01  # our choice, checked by installed.py
"""Of the log-likelihood by which the correlations favour a wiring; and of its cost, what a block
must bring, so that chance never adds up."""
LEAK_DOUBT: Final = np.array([0.12, 0.25])  # our choice, checked by installed.py
"""Of a leak's prior deviation: what the signature's own correlations leave unsure of it."""
RINGING: Final = 4.0  # our choice, checked by installed.py
# Our estimate.
_GUST: Final = {"flap_mean": -1, "edge_mean": -1, "nod_moment": -1, "yaw_moment": 1j}
"""Uneven wind loads one blade as a pitch error would, so these four share most of their noise."""
_THRUST: Final = {"rotor_speed": 1, "accel_fa": -1j, "tower_fa": 1j}  # from Newton's second law
"""A gust over the whole rotor gives torque and thrust together. The speed lags it by a quarter
turn, and a tower under its resonance sways with it."""


class Noise(Struct):
    """Of the observables as the sensors read them, whatever their wiring."""

    ratios: np.ndarray
    """Each observable's variance over the expected one."""
    products: np.ndarray
    """The mean outer product of the differences, each over its own size."""
    wiring_scores: np.ndarray
    leaks: np.ndarray
    """Normal equations for how much of the tower's sway the fore-aft pair reads as twist."""
    level: float = 1.1
    count: int = 0

    @classmethod
    def start(cls, names: tuple[str, ...]) -> Self:
        leaks = np.eye(2, 3) / TWIST_LEAKS[:, None] ** 2
        return cls(np.ones(len(names)), _gusts(names), -wirings_of(names).costs, leaks)

    @property
    def wiring(self) -> int:
        """The one that the noise alone favours."""
        return int(self.wiring_scores.argmax())

    def wiring_odds(self, design: Design) -> FloatArray:
        """Each wiring's log-likelihood, without the toll."""
        costs = wirings_of(design.names).costs
        toll = costs * WIRING_TOLL * min(self.count, SHAPE_BLOCKS)
        return np.maximum(self.wiring_scores, np.minimum(self.wiring_scores + toll, -costs))

    def is_settled(self, design: Design) -> bool:
        """With one of the fore-aft pair inverted, the quiet twist and the loud sway change places,
        so no block can be weighed until it is clear which is which."""
        sources, scores = wirings_of(design.names).sources, self.wiring_scores
        rivals = scores[(sources != sources[self.wiring]).any(axis=1)]
        is_clear = (rivals < scores.max() - MISWIRED_COST - 1).all()
        return self.count >= 6 or bool(self.count and is_clear)

    @property
    def leak_sd(self) -> FloatArray:
        return np.sqrt(self._leak_variances + (LEAK_DOUBT * TWIST_LEAKS) ** 2)

    @property
    def _leak_variances(self) -> FloatArray:
        (a, b, _), (_, d, _) = self.leaks.tolist()
        return np.array([d, a]) / (a * d - b * b)

    def unmixed(self, design: Design, values: np.ndarray) -> ComplexArray:
        """Without what has leaked into the twist."""
        values, wirings = values.astype(complex), wirings_of(design.names)
        if design.sways is not None:
            values = wirings.vectors(values, exchange := wirings.exchange(self.wiring))
            shares = np.linalg.solve(self.leaks[:, :2], self.leaks[:, 2])
            values[:, design.sways[2]] -= values[:, design.sways[:2]] @ shares
            values = wirings.vectors(values, exchange)
        return values

    def expected(self, c: Conditions) -> ComplexArray:
        """The covariance of some new blocks, if the noise stays as it was."""
        variances = self._variances(c, self.ratios[None], self.level)
        return self.covariance(c, variances * max(self.level, _least_level(c)), self.wiring)

    def learn(
        self, c: Conditions, predicted: np.ndarray, slack: FloatArray, follows: np.ndarray
    ) -> FloatArray:
        """Each block's variances. ``follows`` says of all but the first whether they continue the
        one before, and ``slack`` is the variance that errors in the fit add."""
        design, signed, later = c.design, c.gains.noise is not None, np.flatnonzero(follows) + 1
        places = np.r_[0, np.cumsum(np.where(follows, 1, LEVEL_BLOCKS))] / LEVEL_BLOCKS
        near = np.exp(-abs(places[:, None] - places[later]))
        past = min(self.count + 2 * signed, LEVEL_BLOCKS) * np.exp(-places)[:, None] + 1e-100
        total = near.sum(axis=1, keepdims=True) + past

        def smoothed(samples: FloatArray, before: FloatArray | float) -> FloatArray:
            typical = np.exp((near @ np.log(samples) + past * np.log(before)) / total)[later]
            capped = np.minimum(samples, MAX_RISE * np.maximum(typical, signed))
            return (near @ capped + past * before) / total

        def differences() -> tuple[ComplexArray, FloatArray]:
            left = self.unmixed(design, c.averages.values) - predicted
            change = (left[later] - left[later - 1]) * 0.5**0.5
            return change, abs(change) ** 2 + 1e-10 * abs(left[later]) ** 2 + 1e-40

        change, squares = differences()
        rough = self._usual(c) * smoothed(squares / self._usual(c)[later], self.ratios)
        self._weigh_wirings(c, change, rough, later)
        if signed and design.sways is not None:
            self._learn_leaks(c, differences()[0], slack, later)
            change, squares = differences()
        ratios = smoothed(squares / (self._usual(c) + signed * slack)[later], self.ratios)
        variances = self._variances(c, ratios, self.level)
        if not signed:
            unit = change / np.sqrt(variances[later] + squares) / c.phases[later]
            memory = min(self.count + PRIOR_BLOCKS, SHAPE_BLOCKS)
            self.products = (memory * self.products + unit.T @ unit.conj()) / (memory + len(later))
        spread = self.covariance(c, variances, self.wiring)[later]
        diagonals(spread)[:] += slack[later]
        samples = _squares(spread, change[..., None]) / len(design.names) + 1e-40
        levels = smoothed(samples, self.level)
        self.ratios, self.level = ratios[-1].copy(), float(levels[-1, 0])
        self.count += len(later)

        def own(samples: FloatArray) -> FloatArray:
            """The mean of each block's one or two differences."""
            sides = np.zeros((2, len(places), samples.shape[1]))
            sides[0, later] = sides[1, later - 1] = samples
            return sides.sum(axis=0) / np.maximum((sides > 0).sum(axis=0), 1)

        levels = np.maximum(np.maximum(levels, (levels + own(samples)) / 2), _least_level(c))
        # A level that rests on few differences is widened, as Student's t widens a normal law.
        levels *= 1 + 12 / max(self.count, 1) ** 1.5 * (not signed)
        # Nothing says how loud a block with no neighbour is, but the block itself.
        alone = abs(self.unmixed(design, c.averages.values) - predicted) ** 2
        least = np.where(own(squares) > 0, own(squares), alone)
        return CORRELATION * np.maximum(levels * variances, OWN_SHARE * least)

    def covariance(self, c: Conditions, variances: FloatArray, wiring: int) -> ComplexArray:
        """As the sensors read. What a variance has over a signature's is shared with none."""
        if (shape := c.gains.noise) is None:
            scale = np.sqrt(variances / np.real(self.products.diagonal()) * LEARNT_TRUST) * c.phases
            shape = self.products
        else:
            shape = wirings_of(c.design.names).matrices(shape, wiring)
            ratios = variances / diagonals(shape).real
            middle = np.sort(ratios)[:, (len(c.design.names) - 1) // 2, None]
            trust = np.where(c.design.is_accelerometer, *SIGNATURE_TRUST)
            scale = np.sqrt(np.minimum(ratios, middle) * trust)
        found = shape * (scale[:, :, None] * scale[:, None].conj())
        diagonals(found)[:] = variances
        return found

    def readings(self, c: Conditions, straying: FloatArray, wiring: int) -> Readings:
        """``straying`` is as the sensors read."""
        design, wirings = c.design, wirings_of(c.design.names)
        variances = np.nan_to_num(c.averages.variances.astype(float), nan=1)
        floor = _floor(c, variances)
        if c.gains.noise is not None and design.sways is not None:
            # Until the leaks are learnt, some of the sway's noise is left in the twist.
            true = wirings.vectors(variances, exchange := wirings.exchange(self.wiring), 2)
            true[:, design.sways[2]] += true[:, design.sways[:2]] @ self._leak_variances
            variances = wirings.vectors(true, exchange, 2)
        values = wirings.vectors(self.unmixed(design, c.averages.values), wiring)
        related = ~np.isnan(values) * c.producing
        shares = np.maximum(related[:, :, None] * related[:, None], np.eye(len(design.names)))
        noise = wirings.matrices(self.covariance(c, variances, wiring), wiring) * shares
        diagonals(noise)[:] += wirings.vectors(floor, wiring, 2)
        straying = wirings.vectors(straying * c.sharing, wiring, 2)
        return Readings(wiring, values, noise * design.noise_share, straying * design.noise_share)

    def _usual(self, c: Conditions) -> FloatArray:
        """A signature's variances, or else ones of any scale that follow the operating point."""
        wirings = wirings_of(c.design.names)
        if c.gains.noise is None:
            scale = generic.noise_scale(c.design, c.facts, c.known.like)
            return scale[:, wirings.sources[self.wiring]] ** 2
        usual = diagonals(c.gains.noise).real / c.facts[:, SECONDS, None]
        return wirings.vectors(usual, self.wiring, 2)

    def _variances(self, c: Conditions, ratios: FloatArray, level: float) -> FloatArray:
        if c.gains.noise is None:
            return self._usual(c) * ratios
        ordinary = np.maximum(np.sort(ratios)[:, len(c.design.names) // 3, None], LEAST_LEVEL)
        excess = ratios - np.where(c.design.is_accelerometer, *ODD_MULTIPLE) * ordinary
        return self._usual(c) * (1 + excess.clip(0) / np.maximum(level, ordinary))

    def _learn_leaks(
        self, c: Conditions, change: ComplexArray, slack: FloatArray, later: np.ndarray
    ) -> None:
        """Gusts sway the tower ten to fifty times more than they twist it, so a mismatch within
        the pair stands out of the twist's noise."""
        wirings, sways = wirings_of(c.design.names), c.design.sways
        assert c.gains.noise is not None and sways is not None
        read = wirings.matrices(c.gains.noise / c.facts[:, SECONDS, None, None], self.wiring)
        read = (read + 20 * slack[:, None] * np.eye(slack.shape[1]))[later]
        exchange = wirings.exchange(self.wiring)
        shape = wirings.matrices(read, exchange)[:, sways[:, None], sways]
        both = wirings.vectors(change, exchange)[:, sways]
        sway = both[:, :2]
        due = shape[:, 2:, :2] @ np.linalg.solve(shape[:, :2, :2], sway[..., None])
        left = both[:, 2] - due[:, 0, 0]
        weights = 1 / (CORRELATION * self.level * np.real(shape[:, 2, 2]) + abs(left) ** 2 / 4)
        both[:, 2] = left + sway @ np.linalg.solve(self.leaks[:, :2], self.leaks[:, 2])
        self.leaks = self.leaks + ((sway.conj().T * weights) @ both).real

    def _weigh_wirings(
        self, c: Conditions, change: ComplexArray, variances: FloatArray, later: np.ndarray
    ) -> None:
        """Gusts move all sensors together, so a wrong sign shows even on a sound rotor."""
        names, wirings = c.design.names, wirings_of(c.design.names)
        if (usual := c.gains.noise) is None:
            sd = np.sqrt(variances)
            if "accel_twist" in names:  # A tower sways more than it twists.
                sway, twist = (sd[:, names.index(name)] for name in ("accel_fa", "accel_twist"))
                sway[:], twist[:] = np.maximum(sway, twist / 2), np.minimum(twist, 2 * sway)
            usual = _gusts(names) * ((sd * c.phases)[:, :, None] * (sd * c.phases.conj())[:, None])
        usual = usual[later]
        # What mounting mixes into a sensor has correlations of its own, which say nothing here.
        diagonals(usual)[:] += diagonals(usual).real @ _mixed_in(c.design)
        squares = _squares(usual, change[:, wirings.sources.T] * wirings.factors.T) + 1e-99
        gains = (WIRING_TRUST * len(names) * np.log(squares[:, :1] / squares)).clip(-6, 6)
        fading = (1 - 1 / SHAPE_BLOCKS) ** np.arange(len(later), -1, -1)
        past = fading[0] * (self.wiring_scores + wirings.costs)
        self.wiring_scores = (
            past + fading[1:] @ (gains - WIRING_TOLL * wirings.costs) - wirings.costs
        )


def _least_level(c: Conditions) -> float:
    return 1 if c.gains.noise is None else LEAST_LEVEL


def _floor(c: Conditions, variances: FloatArray) -> FloatArray:
    """Variances that the differences between blocks do not show, by average and observable."""
    design, facts, hours = c.design, c.facts, c.hours[:, None]
    # Temperature is no even drift. With one axis ungauged, what a turned gauge feels is a guess.
    uneven = np.minimum(DRIFT_PER_H / 10 * np.maximum(hours, hours**2), 0.05) * design.is_mean
    _, spans, counts = np.unique(
        c.averages.times[:, START], return_inverse=True, return_counts=True
    )
    uneven = uneven * np.where(
        hours > 1.5, np.sqrt(counts)[spans, None], 1
    )  # A span's averages share it.
    unseen = 0.002 * (len(design.axes) == 1) * (design.axis_sign != 0)
    # No average is surer than a day's, nor one of idling than a single block.
    lasting = facts[:, BLOCKS, None] * np.maximum(facts[:, IDLE, None], 1 / DAY)
    # At resonance a gust rings the tower for many blocks, like a steady 1P, and most of all
    # sideways. A tower whose frequency has not shown may well be there.
    near = np.exp(-0.5 * ((c.speed / c.known.like.tower - 1) / [[[0.15]], [[0.07]]]) ** 2)
    near = np.where(design.has("_ss"), *near) + c.known.lacks_tower
    shares = lasting + RINGING * np.minimum(near, 1) * design.is_sway
    return c.weight**2 * (uneven**2 + unseen**2) + shares * variances


def _squares(covariances: ComplexArray, columns: ComplexArray) -> FloatArray:
    """Each column's χ²."""
    return abs((columns.conj() * np.linalg.solve(covariances, columns)).sum(axis=1))


@lru_cache(maxsize=256)
def _gusts(names: tuple[str, ...]) -> ComplexArray:
    gusts = np.array([[each.get(n, 0) for n in names] for each in (_GUST, _THRUST)], complex)
    return np.where(np.eye(len(names), dtype=bool), 1, gusts.T * [0.75, 0.6] @ gusts.conj())


@lru_cache(maxsize=256)
def _mixed_in(design: Design) -> FloatArray:
    """From each observable's variance to what three deviations of mounting add to the others'."""
    fore_aft, side, twist = (design.has(f"accel_{name}") for name in ("fa", "ss", "twist"))
    leaks = np.outer(TWIST_LEAKS @ [fore_aft, side], twist)
    leaks += 0.05 * (np.outer(fore_aft, side) + np.outer(side, fore_aft))
    return 9 * leaks**2 + 0.02 * np.eye(len(design.names))
