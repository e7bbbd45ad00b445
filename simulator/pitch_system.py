"""From the controller's demand and the trim to the angle that each blade really has."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from ..models.arrays import FloatArray
from .faults import Fault, PitchPlay, StuckActuator, SwappedBlades, of_kind
from .filters import lag


class PitchSystem:
    def __init__(self, blades: int, faults: Sequence[Fault]) -> None:
        self.trim = np.zeros(blades)
        """As set, in radians."""
        self.offsets = np.zeros(blades)
        """As the blades' drives took it up."""
        self._faults = faults
        self._drives = lag(0.5)
        self._taken = np.zeros(blades)
        self._slack = np.zeros(blades)
        self._last: FloatArray | None = None

    def run(self, time_s: FloatArray, demand: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each blade's angle as its drive sets it, and as its encoder reports it."""
        asked = np.repeat(self.trim[:, None], len(time_s), axis=1)
        taken, shown = asked.copy(), asked.copy()
        for stuck in of_kind(self._faults, StuckActuator):
            blade, during = stuck.blade - 1, stuck.active(time_s) > 0
            taken[blade, during] = self._taken[blade] if during[0] else self.trim[blade]
            if not stuck.hidden:
                shown[blade] = taken[blade]
        self._taken = taken[:, -1].copy()
        for swap in of_kind(self._faults, SwappedBlades):
            pair = [swap.first - 1, swap.second - 1]
            taken[pair] = np.where(swap.active(time_s), taken[pair[::-1]], taken[pair])
        self.offsets = taken[:, -1]
        driven, reported = demand + self._drives(np.array([taken, shown]))
        return driven + self._play(time_s, driven), reported

    def _play(self, time_s: FloatArray, driven: FloatArray) -> FloatArray | float:
        """How far each blade trails its drive."""
        plays = of_kind(self._faults, PitchPlay)
        if not plays:
            return 0.0
        half = np.radians(sum(play.width_deg * play.active(time_s) for play in plays)) / 2
        moves = np.diff(driven, prepend=driven[:, :1] if self._last is None else self._last)
        slack = np.array(
            [
                list(accumulate(zip(row, half.tolist(), strict=True), _trail, initial=start))[1:]
                for row, start in zip(moves.tolist(), self._slack.tolist(), strict=True)
            ]
        )
        self._last, self._slack = driven[:, -1:], slack[:, -1]
        return slack


def _trail(slack: float, step: tuple[float, float]) -> float:
    move, half = step
    return min(max(slack - move, -half), half)
