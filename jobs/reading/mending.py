"""All that is done to one window of a recording, in its order. Signs and zeros stay as recorded."""

import numpy as np

from ...models.arrays import FloatArray
from ...models.sensors.shared_gusts import closed_up_by
from ...models.sensors.spikes import spikes_in
from ...recordings.columns import derived
from ...recordings.columns.axes import into_nacelle_axes
from ...recordings.columns.derived import Channels
from ...recordings.log import IngestLog
from ...recordings.timing.resampling import evenly, with_stamps_settled
from ...recordings.timing.windows import Window
from ...schemas import channels as ch
from ...schemas.azimuth_notes import closed_up
from ...schemas.settings import TurbineSettings
from ...schemas.settings.recording import PULSE
from ...streams.features.marks import ACCELEROMETERS
from .rotation import Rotation


class Mender:
    """Takes one turbine's windows in order."""

    def __init__(self, turbine: TurbineSettings, pulses_per_turn: int, log: IngestLog) -> None:
        self._turbine, self._pulses_per_turn, self._log = turbine, pulses_per_turn, log
        self._has_produced = False

    def mend(self, window: Window) -> tuple[FloatArray, Channels, FloatArray | None]:
        """Even times, the channels, and the rotor's speed in rpm, all without the margins."""
        window = with_stamps_settled(window)
        channels, log = dict(window.samples.channels), self._log
        into_nacelle_axes(window.samples.time, channels, log)
        rotation = Rotation(channels, window.label, self._turbine, log)
        derived.drop_empty(channels, log)
        self._remove_spikes(channels)
        rotation.choose_speed()
        self._check_ends(channels, window.rate_hz)
        rotation.mend_measured(window)
        time, rotation.channels = evenly(window, channels)
        channels = rotation.channels
        derived.drop_empty(channels, log)
        if not rotation.stands_still():
            self._check_power(channels)
        derived.complete_pitch(channels, self._turbine.blades, log)
        derived.name_lone_moments(channels, log)
        rotation.complete(time, self._pulses_per_turn)
        nudged = time + 0.1 / window.rate_hz  # So that rounding puts no row in two windows.
        core, rpm = (nudged >= window.start_s) & (nudged < window.stop_s), rotation.finish(time)
        return (
            time[core],
            {n: x[core] for n, x in channels.items()},
            None if rpm is None else rpm[core],
        )

    def _remove_spikes(self, channels: Channels) -> None:
        """As the features stage would, but before resampling can smear them."""
        for name, values in channels.items():
            if name in (ch.AZIMUTH, PULSE):
                continue
            known = np.flatnonzero(np.isfinite(values))
            spikes = known[spikes_in(values[known], name)]
            if len(spikes):
                channels[name] = values.copy()
                channels[name][spikes] = np.nan
                # A first row has no past to leave, and may only be the start of a transient.
                self._log.repaired("spikes", int(np.count_nonzero(spikes)), name)

    def _check_ends(self, channels: Channels, rate_hz: float) -> None:
        """A column whose missing values were closed up ends early, as a sensor that fails does."""
        names = (ch.ACCEL_FA, ch.ACCEL_FA_LEFT, ch.ACCEL_FA_RIGHT)
        name = next((name for name in names if name in channels), None)
        if name is None or ch.SPEED not in channels:
            return
        sign = self._turbine.sign(name) * self._turbine.sign(ch.SPEED)
        if rows := closed_up_by(sign * channels[name], channels[ch.SPEED], rate_hz):
            self._log.untimely = ACCELEROMETERS, closed_up(rows / rate_hz)

    def _check_power(self, channels: Channels) -> None:
        """Power decides what counts as production, so a dead or inverted meter would hide all."""
        if ch.POWER not in channels or self._has_produced:
            return
        power = channels[ch.POWER] * self._turbine.sign(ch.POWER)
        pitch = next((x for name, x in channels.items() if name.startswith("pitch")), np.zeros(1))
        if np.nanmax(power) > 0 and np.nanmax(power) > -0.1 * np.nanmin(power):
            self._has_produced = True
        elif abs(np.nanmedian(pitch)) < 30 and derived.spread(power) == 0:
            derived.drop(channels, ch.POWER, "shows nothing while the rotor turns", self._log)
        elif abs(np.nanmedian(pitch)) < 30 and np.nanpercentile(power, 95) < -50:
            channels[ch.POWER] = -channels[ch.POWER]
            text = f"{ch.POWER} is negative while the rotor turns; its sign was changed."
            self._log.warn("sign_changed", text)
