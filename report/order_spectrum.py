"""A running order spectrum of one turbine's frames, in constant memory."""

from typing import Final

import numpy as np

from ..models.arrays import FloatArray
from ..schemas import channels as ch
from ..schemas.frames import Frame
from ..schemas.settings.turbine import TurbineSettings

BINS: Final = 64
"""In a revolution. Each is the mean of its samples, so fast vibration does not fold into it."""
TURNS: Final = 16
"""In a window. Windows overlap by half."""
ORDERS: Final = np.arange(10 * TURNS + 1) / TURNS
_WINDOW: Final = np.sin(np.pi * np.arange(BINS * TURNS) / (BINS * TURNS)) ** 2


class OrderSpectrum:
    """Welch's method over the rotor's angle, so that a changing speed does not smear the peaks."""

    def __init__(self, settings: TurbineSettings) -> None:
        self._settings = settings
        self._power: dict[str, FloatArray] = {}
        self._windows: dict[str, int] = {}
        self._expected: tuple[tuple[str, ...], float] = ((), 0.0)
        self._restart(0)

    def amplitudes(self) -> dict[str, FloatArray]:
        """At ``ORDERS``, in each channel's unit: a steady harmonic reads its own amplitude."""
        return {name: np.sqrt(power / self._windows[name]) for name, power in self._power.items()}

    def add(self, frame: Frame) -> None:
        names = ch.telling_channels(frame.channels)
        size = frame.rows * len(frame.channels)
        table = np.frombuffer(frame.samples, "<f4", size).reshape(frame.rows, -1).T if size else ()
        columns = {
            n.removeprefix("gravity_"): x for n, x in zip(frame.channels, table, strict=False)
        }
        if not (names and {ch.AZIMUTH, ch.SPEED} & columns.keys()):
            return
        channels, start_s = self._expected
        if channels != frame.channels or abs(frame.start_s - start_s) > 1 / frame.rate_hz:
            self._restart(len(names))
        self._expected = (frame.channels, frame.end_s)
        with np.errstate(all="ignore"):
            steps = self._turns(columns, frame.rate_hz)
            if not steps.mean() * frame.rate_hz * 60 >= self._settings.min_rotor_speed_rpm:
                self._restart(len(names))
                return
            self._resample(steps, np.array([columns[name] for name in names], float))
        while self._binned.shape[1] >= len(_WINDOW):
            self._transform(names, self._binned[:, : len(_WINDOW)])
            self._binned = self._binned[:, len(_WINDOW) // 2 :]

    def _restart(self, channels: int) -> None:
        self._azimuth = np.nan
        self._open = np.zeros((1 + channels, 1))
        """The bin under way: how much of it has passed, then each channel's sum over that."""
        self._binned = np.empty((channels, 0))

    def _turns(self, columns: dict[str, np.ndarray], rate_hz: float) -> FloatArray:
        """How far the rotor turned up to each sample. Missing values take the frame's usual."""
        if ch.AZIMUTH in columns:
            azimuth = columns[ch.AZIMUTH].astype(float) / 360
            steps = (np.diff(azimuth, prepend=self._azimuth) + 0.5) % 1 - 0.5
            self._azimuth, steps = azimuth[-1], steps * np.sign(np.nansum(steps))
        else:
            steps = np.abs(columns[ch.SPEED] / (60.0 * self._settings.gearbox_ratio * rate_hz))
        known = np.abs(steps) <= 0.5
        return np.where(known, steps, np.median(steps[known]) if known.any() else 0).astype(float)

    def _resample(self, steps: FloatArray, values: FloatArray) -> None:
        missing = ~np.isfinite(values)
        reach = np.maximum.accumulate(np.concatenate([[0], np.cumsum(steps * BINS)]))
        widths = np.diff(reach)
        parts = np.vstack([widths, np.where(missing, 0, values) * widths])
        sums = np.hstack([np.zeros_like(self._open), self._open, parts]).cumsum(axis=1)
        edges = np.arange(int(sums[0, -1]) + 1)
        at_edges = np.array([np.interp(edges, sums[0], row) for row in sums])
        binned, self._open = np.diff(at_edges[1:]), sums[:, -1:] - at_edges[:, -1:]
        binned[missing.any(axis=1)] = np.nan
        self._binned = np.hstack([self._binned, binned])

    def _transform(self, names: tuple[str, ...], binned: FloatArray) -> None:
        for name, values in zip(names, binned, strict=True):
            if np.isfinite(values).all():
                tapered = (values - np.average(values, weights=_WINDOW)) * _WINDOW
                power = np.abs(np.fft.rfft(tapered)[: len(ORDERS)] * 2 / _WINDOW.sum()) ** 2
                self._power[name] = self._power.get(name, 0) + power
                self._windows[name] = self._windows.get(name, 0) + 1
