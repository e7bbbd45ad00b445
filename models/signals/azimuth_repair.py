"""Mending a measured azimuth from the rotor's inertia: it cannot jump. Radians and seconds."""

from typing import Final, NamedTuple

import numpy as np

from ..arrays import FloatArray
from .smoothing import integral, running_mean, running_median, wrapped

_SPAN_S: Final = 2.0  # our choice
_OUTLIER: Final = np.radians(1.0)  # our choice
_JITTER: Final = np.radians(0.3)  # our choice
_LAG_SPAN_S: Final = 4.0  # our choice
_MOST_SLIP: Final = np.radians(15.0)  # our choice; from one sample to the next


class Repair(NamedTuple):
    azimuth: FloatArray
    """Unwrapped."""
    outliers: int
    jitter: float
    """The scatter that was smoothed away, or zero if it was too small to need that."""


def across_the_wrap(azimuth: FloatArray) -> np.ndarray:
    """The samples, in any unit, that were interpolated from the end of a turn back to its start."""
    steps = np.diff(azimuth)
    back = steps * np.sign(np.sign(steps).sum()) < 0
    edges = np.flatnonzero(np.diff(back, prepend=False, append=False))
    starts, ends = edges[::2], edges[1::2]
    low, high = np.percentile(azimuth, [1, 99])
    sweeps = (abs(azimuth[ends] - azimuth[starts]) > 0.3 * (high - low)) & (ends - starts > 1)
    inside = np.zeros(len(azimuth) + 1, int)
    np.add.at(inside, starts[sweeps] + 1, 1)
    np.add.at(inside, ends[sweeps], -1)
    return np.cumsum(inside)[:-1] > 0


def filled_by_speed(time: FloatArray, azimuth: FloatArray, speed: FloatArray) -> FloatArray | None:
    """An azimuth that is mostly NaN, at every time. None unless the speed bears its samples out."""
    known, turned = np.isfinite(azimuth), integral(speed, time)
    for direction in (1, -1):
        rest = np.unwrap((azimuth - direction * turned)[known])
        if np.percentile(abs(np.diff(rest)), 80) < _MOST_SLIP:
            rest = running_median(rest, 3)
            between = np.interp(time, time[known], rest, left=np.nan, right=np.nan)
            return wrapped(direction * turned + between)
    return None


def speed_from_azimuth(time: FloatArray, azimuth: FloatArray) -> FloatArray:
    """The signed rate of turning, smoothed so that jitter and outliers leave it alone."""
    rate_hz = 1 / float(np.median(np.diff(time)))
    mean_step = abs(np.angle(np.exp(1j * np.diff(azimuth)).sum()))
    apart = int(np.clip(min(0.5 / max(mean_step, 1e-6), rate_hz), 1, len(time) // 2))
    rates = wrapped(azimuth[apart:] - azimuth[:-apart]) / (time[apart:] - time[:-apart])
    middles = (time[apart:] + time[:-apart]) / 2
    steady = running_median(rates, max(9, round(_SPAN_S * rate_hz)))
    # A median alone misreads an azimuth that moves in coarse steps.
    rates = np.where(np.abs(rates - steady) > 1.5 * np.abs(rates).mean(), steady, rates)
    return np.interp(time, middles, running_mean(rates, middles, 2 * _SPAN_S))


def repair(time: FloatArray, azimuth: FloatArray, speed: FloatArray) -> Repair:
    """Replace outliers, and smooth jitter. A lasting step is kept: it is the encoder's slip.

    What is left of the azimuth after the speed's integral changes slowly, so its running median
    shows where each sample should be.
    """
    rate_hz = 1 / float(np.median(np.diff(time)))
    turned = integral(speed, time)
    rest = azimuth - turned
    width = max(7, round(_SPAN_S * rate_hz))
    centre = np.arctan2(running_median(np.sin(rest), width), running_median(np.cos(rest), width))
    centre = np.unwrap(centre)
    error = wrapped(rest - centre)
    scatter = 1.4826 * float(np.median(np.abs(error)))
    outlying = np.abs(error) > max(6 * scatter, _OUTLIER)
    rest = centre + np.where(outlying, 0, error)
    if scatter <= _JITTER:
        return Repair(turned + rest, int(outlying.sum()), 0.0)
    span_s = float(np.clip((scatter / _JITTER) ** 2 / rate_hz, _SPAN_S, 5 * _SPAN_S))
    smooth = running_mean(rest, time, span_s)
    # What repeats with every turn is no jitter but the encoder's run-out, which is measured later.
    once = np.column_stack([np.cos(turned + smooth), np.sin(turned + smooth)])
    runout = once @ np.linalg.lstsq(once, rest - smooth, rcond=0.1)[0]
    return Repair(turned + smooth + runout, int(outlying.sum()), scatter)


def wobble(time: FloatArray, azimuth: FloatArray, speed: FloatArray) -> float:
    """How far the azimuth usually is from where the speed puts it, over some seconds."""
    rest = np.exp(1j * (azimuth - integral(speed, time)))
    real, imaginary = (
        running_mean(part, time, 2 * _SPAN_S) for part in (np.real(rest), np.imag(rest))
    )
    return float(np.median(abs(np.angle(rest * (real - 1j * imaginary)))))


def lag(time: FloatArray, azimuth: FloatArray, speed: FloatArray) -> tuple[float, float]:
    """How long an unwrapped azimuth trails the measured speed, and that figure's uncertainty.

    An azimuth that is τ late is short by τ·Ω, which shows whenever the speed changes.
    """
    rows = np.searchsorted(time, np.arange(time[0], time[-1], _LAG_SPAN_S))
    if len(rows) < 15:
        return 0.0, np.inf
    turned = integral(speed, time)
    rest, omega, turned = (
        np.diff(running_mean(signal, time, _LAG_SPAN_S)[rows])
        for signal in (azimuth - turned, speed, turned)
    )
    # Slips are left out, and so are stops and starts, whose torque twists the shaft. The second
    # term takes up an error in the speed's scale.
    spread = np.abs(rest - np.median(rest))
    usual = (spread <= 8 * np.median(spread)) & (np.abs(omega) < 0.05 * np.median(speed))
    terms = np.column_stack([-omega, turned])[usual]
    normal = terms.T @ terms
    if usual.sum() < 10 or np.linalg.cond(normal) > 1e12:
        return 0.0, np.inf
    fit = np.linalg.lstsq(terms, rest[usual])[0]
    variance = np.var(rest[usual] - terms @ fit) * np.linalg.inv(normal)[0, 0]
    return float(fit[0]), float(np.sqrt(variance))
