"""Holding each kind of sensor's clock against the azimuth's, over a whole recording."""

from collections import defaultdict
from typing import Final, NamedTuple

import numpy as np

from ...models.sensors.clock_drift import Drift, Stretch
from ...schemas import channels as ch
from ...schemas.features import Features

EDGES: Final = ch.root_channels("edge", ch.MAX_BLADES)
LOGGERS: Final = {
    "edgewise gauges": EDGES,
    "accelerometers": ch.ACCELEROMETERS,
    "tower's moments": (ch.NOD, ch.YAW, ch.TOWER_FA, ch.TOWER_SS),
}
"""Sensors that may have a logger of their own."""
_MOST_ROWS: Final = 48  # our choice
_POOLED: Final = (1, 12)  # our choice; blocks to a row, for a fast drift and for a slow one


class Drifting(NamedTuple):
    sensors: str
    rate: float

    def __str__(self) -> str:
        return (
            f"The clock of the {self.sensors} drifts against the azimuth's, by about "
            f"{abs(self.rate):.2%} or {abs(self.rate) * 600:.2g} s in ten minutes, so their phase "
            "shows no blade. Record them with one clock, or give each logger's true time."
        )


class ClockWatch:
    def __init__(self) -> None:
        self._drifts: dict[tuple[str, int], Drift] = defaultdict(Drift)
        self._rows: dict[tuple[str, int], list[dict[str, complex]]] = defaultdict(list)

    def add(self, block: Features, blades: int, rate_hz: float) -> None:
        point = block.operating
        if block.left_out or not block.phased or point is None:
            return
        if 60 * rate_hz < 2 * (blades + 1) * point.rotor_speed_rpm:
            return  # The blades' passing folds, and a folded line turns as a drifting one does.
        facts = {
            "time": block.end_s,
            "speed": point.rotor_speed_rpm * np.pi / 30,
            "pitch": -np.expm1(-max(point.pitch_deg or 0, 0) / 7),
        }
        for sensors, names in LOGGERS.items():
            orders = (1,) if names is EDGES or blades > 3 else (1, blades)
            phasors = {
                f"{order} {name}": complex(*block.channels[name][2 * order - 1 : 2 * order + 1])
                for name in names
                for order in orders
                if name in block.channels
            }
            for order in orders:
                pair = [f"{order} {name}" for name in (ch.ACCEL_FA_LEFT, ch.ACCEL_FA_RIGHT)]
                if phasors.keys() >= set(pair):  # They share their noise, and their parts do not.
                    left, right = (phasors[name] for name in pair)
                    phasors |= dict(zip(pair, (right + left, right - left), strict=True))
            for pooled in _POOLED if phasors else ():
                self._rows[sensors, pooled].append(facts | phasors)
                if len(self._rows[sensors, pooled]) == pooled * _MOST_ROWS:
                    self._weigh((sensors, pooled))

    def restart(self) -> None:
        """The clocks may have been set anew."""
        for key in list(self._rows):
            self._weigh(key)

    def drifting(self) -> Drifting | None:
        """Once the recording has ended."""
        self.restart()
        keys = ((sensors, pooled) for sensors in LOGGERS for pooled in _POOLED)
        return next((Drifting(k[0], rate) for k in keys if (rate := self._drifts[k].rate)), None)

    def _weigh(self, key: tuple[str, int]) -> None:
        rows, pooled = self._rows.pop(key), key[1]
        names = list(max(rows, key=len))
        rows = [[row[name] for name in names] for row in rows if row.keys() >= set(names)]
        table = np.array(rows[: len(rows) // pooled * pooled], complex)
        table = table.reshape(-1, pooled, len(names)).mean(axis=1).T
        time, speed, pitch = np.real(table[:3])
        places, orders = (
            np.array([np.log(speed) / 0.3, pitch]),
            np.array([int(n[0]) for n in names[3:]]),
        )
        self._drifts[key].add(Stretch((time - time[:1]) * speed, places, table[3:], orders))
