"""Faults from 1P amplitudes alone, where no azimuth gives a phase and so no blade.

The speed's integral holds a phase for some minutes. So each spell of blocks is filtered with the
estimator's own gains and noise, and its unknown phase is averaged out, which gives Rice's law.
"""

import math
from typing import Final, NamedTuple, Self

import numpy as np
from msgspec import Struct

from ..estimation.design import CAUSES
from ..estimation.gains import Knowledge
from ..estimation.noise import Noise
from ..estimation.shapes import Conditions
from ..estimation.spans import END, START, Averages
from ..estimation.terms import terms_of
from .limits import MARGIN, NINETEEN_IN_TWENTY, Limits

SPELL_BLOCKS: Final = 16  # our choice; a speed that is 0.2 % out turns the phase by 70° in these
SPELLS: Final = 12  # our choice; an hour and a half
SIZES: Final = np.geomspace(1, 30, 24)  # numerical; in smallest faults
RIVAL_SHARE: Final = 0.3  # our choice; of a cause's odds, by which it must beat the other's
GAIN_SD: Final = 0.4  # our estimate; a nameplate's


class Shaking(NamedTuple):
    """Sizes are the spread between blades in radians, or kg·m."""

    is_proven: bool
    cause: str | None
    size: float
    limits: dict[str, float | None]


class Amplitudes(Struct):
    names: tuple[str, ...]
    noise: Noise
    spells: np.ndarray
    """By spell and cause, the filter's sum and its information, for the smallest fault."""
    products: np.ndarray | None = None
    """Over the last spell: of the faults' effects, the data, and the sensors' own 1P."""
    previous: Averages | None = None
    blocks: int = 0
    """In the last spell."""

    @classmethod
    def start(cls, names: tuple[str, ...]) -> Self:
        return cls(names, Noise.start(names), np.zeros((1, len(CAUSES), 2), complex))

    def add(self, known: Knowledge, block: Averages, limits: Limits) -> None:
        previous, self.previous, noise = self.previous, block, self.noise
        continues = previous and block.times[0, START] < previous.times[0, END] + 1e-3
        if self.blocks and (self.blocks >= SPELL_BLOCKS or not continues):
            self.spells = np.concatenate([self.spells[1 - SPELLS :], 0 * self.spells[:1]])
            self.blocks, self.products = 0, None
        if not (previous and continues):
            return
        c = Conditions(known, previous + block, 0, noise.leak_sd)
        c.gains, none = c.gains._replace(noise=None), np.zeros(c.averages.values.shape)
        variances = noise.learn(c, none + 0j, none, np.array([True]))
        if noise.count < 4:
            return
        own = [terms_of(known.design)[name] for name in ("housing_wobble", "speed_runout")]
        effects = [c.expected[:, 1] * [[limits.pitch_rad], [limits.mass_kg_m]], block.values]
        rows = np.vstack([*effects, *(t.shape(c)[::2, 1] * np.max(t.prior) * 2**0.5 for t in own)])
        products = rows.conj() @ np.linalg.solve(noise.covariance(c, variances, 0)[1], rows.T)
        self.products = products = products + (0 if self.products is None else self.products)
        nuisance = products[3:, 3:] + np.eye(len(rows) - 3)
        left = products[:2, :3] - products[:2, 3:] @ np.linalg.solve(nuisance, products[3:, :3])
        self.spells[-1] = np.column_stack([left[:, 2], left.diagonal()])
        self.blocks += 1

    def judge(self, limits: Limits, signed: bool) -> Shaking:
        """Over the latest spells that show the most. Only a signature gives cause and size, and
        beside one fault nothing is ruled out."""
        sums, information = abs(self.spells[::-1, :, :1]), np.real(self.spells[::-1, :, 1:])
        bessel = 2 * SIZES * sums
        from scipy.special import i0e, logsumexp  # Slow to import, and seldom needed.

        ratios = np.cumsum(np.log(i0e(bessel)) + bessel - SIZES**2 * information, axis=0)
        odds = np.asarray(logsumexp(ratios, axis=2)) - math.log(len(SIZES))
        spell, best = divmod(int(odds.argmax()), len(CAUSES))
        needed, lead = limits.threshold - math.log(SPELL_BLOCKS), float(np.ptp(odds[spell]))
        clear = signed and lead > max(MARGIN, RIVAL_SHARE * odds.max())
        # A pitch error also sways the tower sideways, by an amount that no signature knows well.
        clear &= CAUSES[best] == "pitch" or odds[spell].min() < 0
        is_proven = bool(odds.max() > needed and ratios[spell, best].argmax() > 0)
        # For a signal of power λ in units of its noise, the ratio's mean is near λ²/(λ + 2), and
        # its variance twice that.
        power = SIZES**2 * information
        mean = (power**2 / (power + 2)).sum(axis=0)
        shown = mean - NINETEEN_IN_TWENTY * np.sqrt(2 * mean) > needed + math.log(len(SIZES))
        doubt = math.exp(NINETEEN_IN_TWENTY * GAIN_SD)
        reach = {
            cause: float(SIZES[row.argmax()]) * limits.smallest(cause) * doubt
            for cause, row in zip(CAUSES, shown, strict=True)
            if signed and row.any() and not is_proven
        }
        likeliest = float(SIZES[ratios[spell, best].argmax()])
        return Shaking(
            is_proven=is_proven,
            cause=CAUSES[best] if clear else None,
            size=likeliest * limits.smallest(CAUSES[best]),
            limits={cause: reach.get(cause) for cause in CAUSES},
        )
