"""Azimuth and speed for one window of a recording: checked, mended, or made from what there is."""

from typing import Final

import numpy as np

from ...models.arrays import FloatArray
from ...models.signals import azimuth_repair, azimuth_sources
from ...models.signals.smoothing import integral, running_mean
from ...recordings.columns.derived import Channels, drop, spread
from ...recordings.columns.samples import filled
from ...recordings.log import IngestLog
from ...recordings.timing.resampling import resample
from ...recordings.timing.windows import Window
from ...schemas import channels as ch
from ...schemas.azimuth_notes import azimuth_ahead
from ...schemas.errors import InputError
from ...schemas.settings import TurbineSettings
from ...schemas.settings.recording import GENERATOR_SPEED, PULSE
from ...streams.features.idling import MIN_PITCH_DEG
from ...streams.features.marks import AZIMUTH
from .tracking import FASTEST_TRACKED_RPM, RPM, track

FASTEST_ROTOR_RPM: Final = 300.0  # our choice
"""A speed over this, with no azimuth to bear it out, is taken for a generator's."""
_BRIDGED_S: Final = 3.0  # our choice; the longest hole in the azimuth that the speed may bridge
_MOST_OVERSPEED: Final = 1.4  # our estimate; a turbine trips at some 1.2 times its rated speed
_SPARSE_S: Final = 0.6  # our choice
_WOBBLE: Final = np.radians(9)  # our choice; an azimuth in steps of 30° has 7.5°
_MEANS_HZ: Final = 2.5  # our choice; half of a shorter row is harmless
_HARMLESS: Final = np.radians(12)  # our choice
_SPEED_UNITS: Final = {"rad/s": RPM, "°/s": 6.0, "Hz": 1 / 60}
_CONVERTED: Final = "The azimuth is in {}, not degrees, and was converted."
_AZIMUTH_UNITS: Final = {"radians": 180 / np.pi, "turns": 360.0}


class Rotation:
    """Works on ``channels`` in place. Until ``finish``, the azimuth is unwrapped and rises."""

    def __init__(
        self, channels: Channels, label: str, turbine: TurbineSettings, log: IngestLog
    ) -> None:
        self.channels, self._label, self._turbine, self._log = channels, label, turbine, log
        self._per_rpm = turbine.gearbox_ratio * turbine.sign(ch.SPEED)
        """What the speed channel reads for one rpm of the rotor."""
        self._source: str | None = None
        self._direction = turbine.direction

    def choose_speed(self) -> None:
        """From the rotor's column or else the generator's."""
        channels, generator = self.channels, self.channels.pop(GENERATOR_SPEED, None)
        if generator is not None and self._turbine.gearbox_ratio != 1:
            channels[ch.SPEED] = generator * self._turbine.sign(ch.SPEED)
        elif generator is not None and not channels.keys() & {ch.SPEED, ch.AZIMUTH}:
            if np.nanmedian(np.abs(generator)) > FASTEST_TRACKED_RPM:
                raise self._generator_error(float(np.nanmean(np.abs(generator))))
            channels[ch.SPEED] = generator * self._per_rpm
            text = "The generator's speed is slow enough to be taken for a direct drive's."
            self._log.warn("direct_drive_assumed", text)
        if ch.SPEED in channels and np.nanmean(channels[ch.SPEED]) / self._per_rpm < -0.5:
            channels[ch.SPEED] = -channels[ch.SPEED]
            self._log.warn("sign_changed", f"{ch.SPEED} is negative, and its sign was changed.")

    def mend_measured(self, window: Window) -> None:
        """On the rows as they were recorded: resampling first would smear the outliers."""
        channels, rows = self.channels, window.samples.time
        if ch.AZIMUTH not in channels:
            return
        self._from_counts(rows)
        self._fill_in(rows)
        known = np.isfinite(channels[ch.AZIMUTH])
        time, azimuth = rows[known], np.radians(self._in_degrees(channels[ch.AZIMUTH][known]))
        own, measured = azimuth_repair.speed_from_azimuth(time, azimuth), self._rpm(rows, time)
        if spread(azimuth) == 0 and (measured is None or np.median(measured) > 1):
            return drop(channels, ch.AZIMUTH, "never changes", self._log)
        self._direction = -1 if np.mean(own) < -0.5 * RPM else 1
        azimuth, own = self._direction * azimuth, self._direction * own
        if measured is not None and (unit := _unwrapped_unit(own / RPM, measured)):
            self._log.warn("unit_converted", _CONVERTED.format(unit))
            azimuth, own = azimuth * _AZIMUTH_UNITS[unit], own * _AZIMUTH_UNITS[unit]
        self._reconcile(own / RPM, measured)
        speed = self._rpm(rows, time)
        if speed is not None and azimuth_repair.wobble(time, azimuth, speed * RPM) > _WOBBLE:
            return drop(channels, ch.AZIMUTH, "moves in jerks that hide its true time", self._log)
        mended = np.full(len(rows), np.nan)
        mended[known] = self._repaired(time, azimuth, own, speed, window.rate_hz)
        channels[ch.AZIMUTH] = resample(rows, np.degrees(mended), rows, _BRIDGED_S)
        self._source = "channel"

    def stands_still(self) -> bool:
        rpm = self.channels.get(ch.SPEED, np.zeros(1)) / self._per_rpm
        if np.nanmax(rpm) > 0:
            return bool(np.nanmedian(rpm) < 3)
        return ch.AZIMUTH in self.channels and spread(self.channels[ch.AZIMUTH]) < 720

    def complete(self, time: FloatArray, pulses_per_turn: int) -> None:
        """On even samples: make an azimuth from a pulse or from gravity, or else find a speed."""
        channels, turbine, speed = self.channels, self._turbine, self._rpm(time, time)
        pulse = channels.pop(PULSE, None)
        if speed is not None and self._source is None and not speed.any() and _any_moves(channels):
            drop(channels, ch.SPEED, "is zero throughout", self._log)
            speed = None
        if self._source is None and pulse is not None:
            self._follow_pulses(time, np.nan_to_num(pulse), speed, pulses_per_turn)
        for place, name in enumerate(ch.root_channels("edge", turbine.blades)):
            values = channels.get(name, channels.get(name.replace("edge", "in_plane")))
            if self._source is None and (edge := filled(time, values, time)) is not None:
                ahead = turbine.order * 2 * np.pi * place / turbine.blades
                found = azimuth_sources.from_gravity(time, turbine.sign(name) * edge) - ahead
                if "pitch1_deg" in channels:  # A feathered blade bears its weight flapwise.
                    found[abs(channels["pitch1_deg"]) > MIN_PITCH_DEG] = np.nan
                self._adopt("gravity", found, time)
        if self._source is None and speed is not None and np.median(speed) > FASTEST_ROTOR_RPM:
            raise self._generator_error(float(speed.mean()))
        source = "channel" if ch.SPEED in channels else "azimuth" if self._source else None
        if source is None and (rpm := track(time, channels, turbine, self._log)) is not None:
            channels[ch.SPEED], source = rpm * self._per_rpm, "spectrum"
        self._log.azimuth_source = self._log.azimuth_source or self._source
        self._log.speed_source = self._log.speed_source or source

    def finish(self, time: FloatArray) -> FloatArray | None:
        """Wrap the azimuth, in its own direction. Gives the rotor's speed in rpm, if known."""
        channels = self.channels
        rpm = channels[ch.SPEED] / self._per_rpm if ch.SPEED in channels else None
        if (azimuth := channels.get(ch.AZIMUTH)) is None:
            return rpm
        if self._source == "gravity":
            channels[ch.GRAVITY_AZIMUTH] = channels.pop(ch.AZIMUTH) % 360
        else:
            channels[ch.AZIMUTH] = self._direction * azimuth % 360
        return np.gradient(azimuth, time) / 6 if rpm is None else rpm

    def _follow_pulses(
        self, time: FloatArray, pulse: FloatArray, speed: FloatArray | None, marks: int
    ) -> None:
        turned = azimuth_sources.from_pulses(time, pulse, None) / marks
        if (known := np.isfinite(turned)).sum() < 10:
            return
        rpm = np.gradient(turned[known], time[known]) / RPM
        usual = self._turbine.rated_speed_rpm if speed is None else np.median(speed[known])
        if usual and np.median(rpm) > _MOST_OVERSPEED * usual:
            self._log.warn(
                "pulse_too_fast",
                f"The pulses give {np.median(rpm):.3g} rpm, too fast for this rotor, so they are "
                "left out and there is no pass. If a turn has several, set "
                "recording.pulses_per_turn.",
                key="",
            )
        elif marks == 1 and speed is not None:
            self._adopt("pulse", azimuth_sources.from_pulses(time, pulse, speed * RPM), time)
        elif marks == 1:
            # Before the first pulse and after the last, it turns on at the same speed.
            beyond_s = time - time.clip(*time[known][[0, -1]])
            more = beyond_s * np.interp(time, time[known], rpm * RPM)
            turned = np.interp(time, time[known], turned[known]) + more
            self._adopt("pulse", np.where(abs(more) < 2.2 * np.pi, turned, np.nan), time)
        elif speed is None:
            # Over whole turns, since the marks are never quite evenly spaced.
            rpm = 1 / running_mean(1 / rpm.clip(0.1), turned[known], 2 * np.pi)
            self.channels[ch.SPEED] = np.interp(time, time[known], rpm) * self._per_rpm

    def _fill_in(self, time: FloatArray) -> None:
        """For an azimuth that was sampled more slowly than the rows."""
        azimuth = self.channels[ch.AZIMUTH] = self.channels[ch.AZIMUTH].copy()
        known = np.flatnonzero(np.isfinite(azimuth))
        swept = known[azimuth_repair.across_the_wrap(azimuth[known])]
        if len(swept) < len(known) / 2:
            azimuth[swept] = np.nan
            self._log.repaired("azimuth_outliers", len(swept))
        speed = self._rpm(time, time)
        if (
            speed is not None
            and np.median(np.diff(time[known])) > _SPARSE_S
            and len(known) < len(time) / 2
        ):
            found = azimuth_repair.filled_by_speed(time, np.radians(azimuth), speed * RPM)
            azimuth[:] = azimuth if found is None else np.degrees(found)

    def _from_counts(self, time: FloatArray) -> None:
        """For an encoder's counts, which wrap once a turn at some number other than 360."""
        known = np.isfinite(self.channels[ch.AZIMUTH])
        counts, at = self.channels[ch.AZIMUTH][known], time[known]
        steps, span = np.diff(counts), np.ptp(np.percentile(counts, [1, 99]))
        wraps = np.flatnonzero(abs(steps[1:]) > 0.7 * span) + 1
        if span < 380 or not 3 <= len(wraps) < len(counts) / 6:
            return
        period = float(np.median(abs(steps[wraps] - steps[wraps - 1])))
        usual = (2.0 ** round(np.log2(period)), round(period, -2))
        period = next((each for each in usual if abs(each / period - 1) < 0.005), period)
        if period > 1.2 * span:
            return
        if (speed := self._rpm(time, at)) is None:
            if abs((period + 180) % 360 - 180) > 0.005 * period:
                raise InputError(
                    f"{self._label}: {ch.AZIMUTH} wraps at {period:.5g}, not 360. If that is one "
                    f"turn, set recording.scale.{ch.AZIMUTH} = {360 / period:.6g}."
                )
        elif abs(np.median(np.diff(integral(speed / 60, at)[wraps])) - 1) < 0.05:
            self.channels[ch.AZIMUTH] = self.channels[ch.AZIMUTH] * 360 / period
            text = _CONVERTED.format(f"counts of {period:.5g} to a turn")
            self._log.warn("unit_converted", text, key="counts")

    def _rpm(self, time: FloatArray, at: FloatArray) -> FloatArray | None:
        speed = filled(time, self.channels.get(ch.SPEED), at)
        return None if speed is None else speed / self._per_rpm

    def _adopt(self, source: str, azimuth: FloatArray, time: FloatArray) -> None:
        known = np.isfinite(azimuth)
        if known.sum() < 10:
            return
        own = azimuth_repair.speed_from_azimuth(time[known], azimuth[known]) / RPM
        speed = self._rpm(time, time[known])
        if source == "gravity" and speed is not None and np.median(speed) < 1:
            return  # A blade at rest swings too.
        self._reconcile(own, speed)
        self.channels[ch.AZIMUTH], self._source = np.degrees(azimuth), source
        origin = "the once-a-turn pulse" if source == "pulse" else "gravity in the edgewise moments"
        self._log.warn("azimuth_derived", f"No azimuth was recorded. It was made from {origin}.")

    def _in_degrees(self, azimuth: FloatArray) -> FloatArray:
        """An azimuth that wraps shows its unit by where it does, whatever its name says."""
        low, high = np.percentile(azimuth, [1, 99])
        wraps = (np.abs(np.diff(azimuth)) > 0.7 * (high - low)).sum()
        for unit, factor in _AZIMUTH_UNITS.items():
            if 2 <= wraps < len(azimuth) / 6 and 320 < (high - low) * factor < 365:
                self._log.warn("unit_converted", _CONVERTED.format(unit))
                return azimuth * factor
        return azimuth

    def _reconcile(self, own_rpm: FloatArray, speed: FloatArray | None) -> None:
        """Hold the speed channel against the rate at which the azimuth turns."""
        channels, turning = self.channels, own_rpm > 1
        if speed is None or turning.mean() < 0.1:
            return
        ratio = float(np.median(speed[turning] / own_rpm[turning]))
        mean = float(speed[turning].mean())
        if abs(ratio - 1) < 0.08:
            return
        if spread(speed) == 0 or abs(ratio) < 0.002:
            return drop(channels, ch.SPEED, "stands still while the rotor turns", self._log)
        for unit, expected in _SPEED_UNITS.items():
            if abs(ratio / expected - 1) < 0.02:
                channels[ch.SPEED] = channels[ch.SPEED] / expected
                return self._log.warn(
                    "unit_converted", f"{ch.SPEED} is in {unit}, not rpm, and was converted."
                )
        if ratio > 3 and mean > FASTEST_TRACKED_RPM:
            raise self._generator_error(mean, ratio * self._turbine.gearbox_ratio)
        if self._turbine.gearbox_ratio != 1:
            remedy = (
                f"With gearbox_ratio = {ratio * self._turbine.gearbox_ratio:.4g} they would agree."
            )
        elif 3 < mean < FASTEST_TRACKED_RPM:
            remedy = (
                "The speed is a rotor's, so check the time's unit or recording.rate_hz, and that "
                "the azimuth has over two samples a turn and is the rotor's own. For one in "
                f"counts, set recording.scale.{ch.AZIMUTH}."
            )
        else:
            remedy = f"Check the speed's column and unit, or set recording.scale.{ch.SPEED}."
        raise InputError(
            f"{self._label}: {ch.SPEED} averages {mean:.4g} rpm, but the azimuth turns at "
            f"{own_rpm[turning].mean():.4g} rpm. {remedy}"
        )

    def _generator_error(self, rpm: float, ratio: float | None = None) -> InputError:
        measured = f" (the azimuth gives {ratio:.4g})" if ratio else ""
        own = (
            f" A rotor's own speed over {FASTEST_ROTOR_RPM:.0f} rpm is read only with an azimuth, "
            "a pulse or an edgewise moment to bear it out."
        )
        return InputError(
            f"{self._label}: the speed averages {rpm:.0f} rpm, which looks like generator speed. "
            f"Set gearbox_ratio{measured} in the turbine's settings, or map the low-speed "
            f"shaft's column.{own * (not ratio)}"
        )

    def _repaired(
        self,
        time: FloatArray,
        azimuth: FloatArray,
        own: FloatArray,
        measured_rpm: FloatArray | None,
        rate_hz: float,
    ) -> FloatArray:
        speed = own
        if measured_rpm is not None and np.mean(np.abs(measured_rpm * RPM - own) > 0.5 * own) < 0.5:
            # A speed that drops out must not drag the azimuth with it.
            speed = np.where(measured_rpm * RPM < 0.2 * own, own, measured_rpm * RPM)
        mended = azimuth_repair.repair(time, azimuth, speed)
        self._log.repaired("azimuth_outliers", mended.outliers)
        if mended.jitter:
            scatter = np.degrees(mended.jitter)
            self._log.warn(
                "azimuth_smoothed",
                f"The azimuth jitters by {scatter:.1f}°, and was smoothed.",
                key="",
            )
        if speed is own:
            return mended.azimuth
        # A speed that trails is only filtered. An azimuth that trails was logged late.
        late_s, doubt_s = azimuth_repair.lag(time, mended.azimuth, speed)
        rows = round(late_s * rate_hz)
        whole = rows >= 1 and abs(late_s * rate_hz - rows) < 0.35
        # In slow rows the other channels may be means, and the azimuth each row's first or last.
        slow = rate_hz <= _MEANS_HZ and abs(late_s) > 3 * doubt_s
        if slow and abs(late_s) * np.median(speed) > _HARMLESS:
            rows, whole = late_s * rate_hz, True
            if late_s < 0:
                self._log.untimely = AZIMUTH, azimuth_ahead(-late_s)
        if not whole or not max(4 * doubt_s, 0.015) < late_s < 1.5:
            return mended.azimuth
        self._log.warn(
            "azimuth_late",
            f"The azimuth is logged {rows / rate_hz:.2g} s later than the speed, and was moved "
            "forward by that.",
            key="",
        )
        return mended.azimuth + speed * rows / rate_hz


def _any_moves(channels: Channels) -> bool:
    producing = ch.POWER not in channels or float(np.nanmedian(channels[ch.POWER])) > 0
    return producing and any(spread(channels[n]) > 0 for n in ch.SENSOR_CHANNELS if n in channels)


def _unwrapped_unit(own_rpm: FloatArray, speed: FloatArray) -> str | None:
    """The unit in which an azimuth that never wraps would agree with a rotor's speed."""
    if not 1 < np.median(speed) < FASTEST_TRACKED_RPM:
        return None
    ratio = float(np.median(own_rpm) / np.median(speed))
    return next((unit for unit, f in _AZIMUTH_UNITS.items() if abs(ratio * f - 1) < 0.03), None)
