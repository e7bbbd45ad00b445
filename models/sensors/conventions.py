"""Holding a turbine's settings against what its root moments show."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Final

import numpy as np
from msgspec.structs import replace

from ...schemas import channels as ch
from ...schemas import wording
from ...schemas.notes import Note
from ...schemas.settings import TurbineSettings
from ..arrays import FloatArray
from ..signals.smoothing import wrapped
from . import cross_checks, gravity
from .revolutions import Gauges, Series, average, in_own_frames
from .thrust_sign import thrust_signs

_BEARINGS: Final = {ch.NOD: 0.0, ch.YAW: np.pi / 2}
_BEARING_TOLERANCE: Final = np.pi / 4  # our choice; half way to the next axis
_LONE_TOLERANCE: Final = np.radians(15)  # our choice; half way from three blades to four


class Contradiction(Exception):
    """No settings fit the data, or more than one do."""

    def __init__(self, text: str) -> None:
        self.note = Note("conventions_contradicted", text)


class Examination:
    """Each step mends ``settings`` and the channels together, for the steps that follow.

    Args:
        channels: By the operator's names, with ``settings`` applied.
        speeding_up: The speed that the rotor gains in each revolution, in any unit.
        azimuth: The channel that the phases count from, if any. The zero of
            ``GRAVITY_AZIMUTH`` is always set, and that of a measured one only if it is far out.
    """

    def __init__(
        self,
        channels: Mapping[str, Series],
        speeding_up: FloatArray,
        settings: TurbineSettings,
        azimuth: str | None,
    ) -> None:
        self._channels, self._speeding_up = dict(channels), speeding_up
        self._azimuth, self.settings = azimuth, settings
        self.zero_checked = False
        self.suspect = False
        """Something looks wrong, though the data cannot prove it."""
        self.unused: list[str] = []
        """Tower-top moments that act about another axis than their name says."""
        self.doubts: list[Note] = []

    def run(self) -> None:
        """Raises ``Contradiction``."""
        gauged = [int(name[4]) for name in self._channels if name in ch.ROOT_CHANNELS]
        self.settings = replace(self.settings, blades=max([self.settings.blades, *gauged]))
        if self._azimuth and cross_checks.axes_are_exchanged(self._flaps, self._edges):
            raise Contradiction(wording.AXES_EXCHANGED)
        signs = thrust_signs(self._flaps, self._speeding_up, self._channels.get(ch.POWER))
        self._invert(f"flap{place + 1}_knm" for place, sign in signs.items() if sign < 0)
        self.suspect = any(f.level < -0.1 * abs(f.swing) for f in self._flaps.values())
        pitch = self._channels.get("pitch1_deg")
        if pitch and cross_checks.pitch_is_inverted(pitch, {i: self._flaps[i] for i in signs}):
            self._invert(ch.pitch_channels(self.settings.blades))
        if not self._azimuth:
            return
        pattern = self._order()
        if pattern:
            self._zero(pattern)
        self.suspect |= cross_checks.one_flap_is_opposed(in_own_frames(self._flaps, self._spacing))
        if len(signs) == self.settings.blades:
            self._tower_top(vouched=pattern is not None)

    def _gauges(self, axis: str) -> Gauges:
        names = enumerate(ch.root_channels(axis, self.settings.blades))
        return {place: self._channels[name] for place, name in names if name in self._channels}

    @property
    def _flaps(self) -> Gauges:
        return self._gauges("flap")

    @property
    def _edges(self) -> Gauges:
        return self._gauges("edge")

    @property
    def _spacing(self) -> float:
        return self.settings.order * 2 * np.pi / self.settings.blades

    @property
    def _pitch(self) -> FloatArray:
        pitch = self._channels.get("pitch1_deg")
        return np.radians(pitch.mean) if pitch else 0 * self._speeding_up

    def _invert(self, names: Iterable[str]) -> None:
        names = set(names)
        self._channels |= {n: self._channels[n].times(-1) for n in names & self._channels.keys()}
        inverted = tuple(sorted(names ^ set(self.settings.inverted)))
        self.settings = replace(self.settings, inverted=inverted) if names else self.settings

    def _order(self) -> gravity.Pattern | None:
        """Settle the blades' number and order. Gives the edgewise gauges' pattern, if any."""
        weights, blades = gravity.weight_phasors(self._edges), self.settings.blades
        pattern = gravity.find_pattern(weights, blades, self.settings.order) if weights else None
        if weights and not pattern:
            pattern = gravity.find_pattern(weights, 2, 1) if set(weights) == {0, 1} else None
            if not pattern:
                angles = np.angle(np.array([*weights.values()]) / weights[min(weights)], deg=True)
                raise Contradiction(wording.fits_no_rotor(angles, blades))
            self.settings = replace(self.settings, blades=2)
        by_wind = cross_checks.flap_order(self._flaps, self.settings.blades)
        order = pattern.order if pattern and len(weights) > 1 else by_wind
        if by_wind not in (None, order):
            raise Contradiction(wording.ORDERS_DIFFER)
        if order not in (None, self.settings.order) and self.settings.blades > 2:
            other = "leading" if order == 1 else "trailing"
            self.settings = replace(self.settings, blade_order=other)
            pattern = pattern and gravity.find_pattern(weights, blades, self.settings.order)
        if pattern and len(weights) == 1 and self._azimuth == ch.AZIMUTH and by_wind is None:
            self._check_lone_gauge(*next(iter(weights.items())))
        # One gauge on another blade than the first shows the zero only if the order is right.
        self.zero_checked = len(weights) > 1 or 0 in weights
        return pattern

    def _check_lone_gauge(self, place: int, weight: complex) -> None:
        """Another number or order of blades moves it as a wrong zero does, and is likelier."""
        rotors = [(self.settings.blades, self.settings.order), *product((2, 3, 4), (1, -1))]
        for number, (blades, order) in enumerate(rotors):
            apart = wrapped(np.angle(weight) - order * 2 * np.pi * place / blades)
            if place < blades and abs(apart) < _LONE_TOLERANCE:
                if number:
                    raise Contradiction(wording.one_gauge_elsewhere(place + 1, blades, order))
                return

    def _zero(self, pattern: gravity.Pattern) -> None:
        self._invert(f"edge{place + 1}_knm" for place in pattern.opposed)
        weight = pattern.weight
        if self._edges_are_inverted(weight):
            self._invert(f"edge{place + 1}_knm" for place in self._edges)
            weight = -weight
        flaps = in_own_frames(self._flaps, self._spacing, float(np.angle(weight)))
        lead, tolerance = gravity.aerodynamic_lead(abs(weight), flaps, float(average(self._pitch)))
        offset = float(wrapped(np.angle(weight) - lead))
        if self._azimuth == ch.AZIMUTH:
            offset = gravity.rounded_angle(offset) * (abs(offset) > tolerance)
        if degrees := round(np.degrees(offset)):
            zero = (self.settings.azimuth_zero_deg - self.settings.direction * degrees) % 360
            self.settings = replace(self.settings, azimuth_zero_deg=float(zero))
            self._channels = {name: s.against(offset) for name, s in self._channels.items()}

    def _edges_are_inverted(self, weight: complex) -> bool:
        """Whether the edgewise gauges, which agree with each other, are all opposite to ours."""
        seen, have = float(np.angle(weight)), self._channels
        edges, flaps = (in_own_frames(g, self._spacing, seen) for g in (self._edges, self._flaps))
        torque = None
        if have.keys() >= {ch.POWER, ch.SPEED, "pitch1_deg"}:
            speed = have[ch.SPEED].mean * ch.to_si(ch.SPEED)
            torque = have[ch.POWER].mean / (speed * self.settings.blades)
        votes = gravity.wind_votes(edges, flaps, abs(weight))
        votes += gravity.torque_votes(edges, flaps, self._pitch, torque)
        if self._azimuth == ch.AZIMUTH and abs(seen) < np.radians(30):
            # It looks right, and only two faults that hide each other could make it wrong.
            self.suspect |= bool(sum(votes) <= -1)
            return -gravity.STRONG_VOTE in votes and max(votes) < 0
        if abs(sum(votes)) < 1:
            if self._azimuth == ch.AZIMUTH:
                raise Contradiction(wording.zero_or_sign(np.degrees(seen)))
            self.doubts.append(wording.EDGE_SIGN_UNCONFIRMED)
        return sum(votes) <= -1

    def _tower_top(self, vouched: bool) -> None:
        """``vouched`` if gravity has shown the azimuth to be right."""
        flaps = in_own_frames(self._flaps, self._spacing)
        for name in sorted(_BEARINGS.keys() & self._channels.keys()):
            seen = cross_checks.moment_bearing(self._channels[name], flaps)
            error = 0.0 if seen is None else abs(float(wrapped(seen - _BEARINGS[name])))
            if error > _BEARING_TOLERANCE and not vouched:
                raise Contradiction(wording.zero_or_axis(name, np.degrees(error)))
            if error > np.pi - _BEARING_TOLERANCE:
                self._invert([name])
            elif error > _BEARING_TOLERANCE:
                self.unused.append(name)
