"""The one model. For each cell of evidence and each observable::

    z = e^sensor · Mix(g_pitch · A(δ) + curvature · A(δ²) + g_mass · A(mass)) + gauges + noise

where δ is each blade's pitch error plus trim, and the mass includes any trial weights. This is
 the ``z = g · A`` of Bertelè and others 2018,
with all that makes it inexact given a name and a prior: the gains' own errors, the accelerometers'
mounting and logger, the azimuth's zero, the tower's stiffness, each gauge's errors, slow drift,
and steps. Parameters are real, and scaled so that their widest prior is standard normal.
"""

from collections.abc import Hashable
from typing import Final, NamedTuple

import numpy as np

from ..arrays import ComplexArray, FloatArray
from . import generic, priors
from .design import OFFSET, RIPPLE
from .evidence import BLOCKS, IDLE, PITCH, SPEED, TIME, TRIM, Cells, Change, Evidence, places
from .gains import Knowledge
from .observation import GRAVITY
from .response import loadings

MODES: Final = 3  # our choice
"""Smooth functions of the operating point in which a gain may stray."""
RINGING: Final = 4.0  # our choice, checked by installed.py
DRIFT: Final = RIPPLE + 1
"""The column of ``priors.INSTALLATIONS`` after the sensors' errors."""


class Prediction(NamedTuple):
    """Arrays run over cells and observables."""

    value: ComplexArray
    rotor: ComplexArray
    """The part that the faults cause."""
    variances: FloatArray
    """Of what the gains' errors add in each cell alone."""
    slopes: ComplexArray
    """By cell, parameter and observable. Both are empty unless slopes were asked for."""


class Model:
    """Parameters are the faults, the gains' errors, then from ``linear`` on the gauges' errors.

    The faults are the present ones, counted from the reference if there is one. A rotor's step
    therefore changes the cells before it. A gauge's step changes those after it.
    """

    def __init__(
        self,
        known: Knowledge,
        evidence: Evidence,
        cells: Cells,
        trim: FloatArray,
        leak_sd: FloatArray,
    ) -> None:
        self.known, self.design, self.cells, self.trim = known, known.design, cells, trim
        self.gains = known.gains(cells.facts)
        self.changes, self.reference_s = evidence.changes, evidence.reference_s
        self.rivals = evidence.rivals
        self._added = evidence.added_mass(cells.facts[:, TIME])
        self.places: dict[Hashable, slice] = {}
        self.size = 0
        times = cells.facts[:, TIME]
        self._hours = (times.max() - times) / 3600
        ramps = np.clip(
            (self._hours - priors.AGES_H[:-1, None]) / np.diff(priors.AGES_H)[:, None], 0, 1
        )
        self._ramps = ramps[ramps.any(axis=1)]
        self._add_faults(times)
        self._add_gain_errors()
        self._add_mounting(leak_sd)
        self.linear = self.size
        self._add_gauges(times)

    def steps(self, change: Change) -> list[int]:
        """The parameters that a change sets free."""
        parts = [*["pitch"] * change.pitch, *["mass"] * change.mass, *change.gauges]
        spans = [
            self.places[key] for part in parts if (key := (change.time_s, part)) in self.places
        ]
        return [column for span in spans for column in range(span.start, span.stop)]

    def faults_of(self, *keys: Hashable) -> FloatArray:
        """Takes the faults' parameters to the sum of these terms, in radians and kg·m."""
        total = np.zeros((len(self.units), self.places["faults"].stop))
        for first in (
            self.places[key, "pitch"].start for key in keys if (key, "pitch") in self.places
        ):
            total[:, first : first + len(self.units)] += np.diag(self.units)
        return total

    def squares(self, parameters: FloatArray) -> ComplexArray:
        """A(δ²). An error common to all blades cannot be seen, so the middle one counts as 0."""
        errors = parameters[self.places["faults"]] @ self._angles
        middle = np.sort(errors)[:, (self.design.blades - 1) // 2 : self.design.blades // 2 + 1]
        bent = errors - middle.mean(axis=1, keepdims=True) + self.cells.facts[:, TRIM]
        return bent**2 @ self.design.directions.T

    def predict(
        self, parameters: FloatArray, squares: ComplexArray, slopes: bool = False
    ) -> Prediction:
        """The curvature is known too poorly to learn from, so ``squares`` are taken as given."""
        design, gains, at = self.design, self.gains, self.places
        faults, bend = parameters[at["faults"]], gains.curvature * squares
        # The scale that all pitch gains share is that of their errors too.
        scale, heft = (np.exp(parameters[at["scale"]] @ each) for each in self.scale_errors)
        u = scale * ((faults @ self._angles + self.cells.facts[:, TRIM]) @ design.directions.T)
        heft = heft * design.first_order
        mass = heft * (self._masses @ faults + self._added)[:, None]
        pitch_gain = gains.value[:, 0] + parameters[at["pitch gains"]] @ self.pitch_errors
        mass_gain = gains.value[:, 1] + parameters[at["mass gains"]] @ self.mass_errors
        clean = pitch_gain * u + bend + mass_gain * mass
        mix = np.eye(len(design.names)) + (parameters[at["mixing"], None, None] * self._mixing).sum(
            axis=0
        )
        factor = np.exp(parameters[at["mounting"]] @ self.mounting)
        rotor = factor * (clean @ mix)
        value = rotor + parameters[self.linear :] @ self.gauge_effects
        if not slopes:
            return Prediction(value, rotor, np.zeros(0), np.zeros(0, complex))
        variances = self._pitch_weather * abs(u) ** 2 + self._mass_weather * abs(mass) ** 2
        variances += self._play * abs(scale * pitch_gain) ** 2 + abs(bend / 2) ** 2
        variances += abs(priors.CURVATURE_SD_PER_RAD * pitch_gain * squares) ** 2
        by_faults = (scale * pitch_gain)[:, None] * (self._angles @ design.directions.T)
        by_faults += (mass_gain * heft)[:, None] * self._masses[..., None]
        inner = [
            by_faults,
            self.scale_errors[0] * (pitch_gain * u)[:, None]
            + self.scale_errors[1] * (mass_gain * mass)[:, None],
            self.pitch_errors * u[:, None],
            self.mass_errors * mass[:, None],
        ]
        mixed = np.concatenate(inner, axis=1)
        mixed = mixed @ mix if len(self._mixing) else mixed
        mixed = np.concatenate([mixed, (clean @ self._mixing).swapaxes(0, 1)], axis=1)
        parts = [factor[:, None] * mixed, rotor[:, None] * self.mounting, self.gauge_effects]
        return Prediction(value, rotor, variances, np.concatenate(parts, axis=1))

    def _place(self, key: Hashable, count: int) -> None:
        self.places[key] = slice(self.size, self.size + count)
        self.size += count

    def _add_faults(self, times: FloatArray) -> None:
        design, moment = self.design, self.known.like.blade_moment
        pitch, mass = self.known.fault_share * np.array(
            [priors.PITCH_SD_RAD, priors.MASS_SD * moment]
        )
        self.units = np.array([pitch] * (design.blades - 1) + [mass] * 2)
        """Of the present faults' parameters, in radians and kg·m."""
        accepted = times < (self.reference_s or -np.inf)
        terms: list[tuple[Hashable, float, float, np.ndarray]] = [("now", pitch, mass, ~accepted)]
        if self.reference_s is not None:
            terms.append(("reference", pitch, mass, np.ones(len(times))))
        for change in self.changes:
            same_side = accepted == (change.time_s < (self.reference_s or -np.inf))
            terms.append((change.time_s, pitch, mass, -1.0 * (same_side & (times < change.time_s))))
        for age, ramp in list(enumerate(self._ramps))[1:]:
            drifts = priors.PITCH_DRIFT_RAD[age], priors.MASS_DRIFT[age] * moment
            terms.append((f"age {age}", *drifts, ramp * ~accepted))
        angles, masses = [], []
        for key, pitch_sd, mass_sd, cells in terms:
            self._place((key, "pitch"), design.blades - 1)
            self._place((key, "mass"), 2)
            rows = np.vstack([pitch_sd * design.basis.T, np.zeros((2, design.blades))])
            angles.append(cells[:, None, None] * rows)
            masses.append(np.outer(cells, [*[0] * (design.blades - 1), mass_sd, 1j * mass_sd]))
        self._angles, self._masses = np.concatenate(angles, axis=1), np.hstack(masses)
        self.places["faults"] = slice(0, self.size)
        moved = abs(self.cells.facts[:, TRIM] - self.trim).max(axis=1, keepdims=True) > 1e-6
        self._play = priors.PLAY_SD_RAD**2 * moved

    def _add_gain_errors(self) -> None:
        gains, facts, count = self.gains, self.cells.facts, len(self.design.names)
        at = places(facts)[:, :2]
        kernel = np.exp(-0.5 * ((at[:, None] - at) ** 2).sum(axis=2))
        sizes, vectors = np.linalg.eigh(kernel)
        kept = np.flatnonzero(sizes > 0.01 * len(sizes))[-MODES:]
        modes = vectors[:, kept] * np.sqrt(sizes[kept])
        # Near the tower's resonance a gain changes too fast with speed for its mean to be sure.
        speed, tower = facts[:, SPEED, None], self.known.like.tower
        passed, ringing = (
            generic.sway(self.design, speed[:, 0], tower),
            generic.resonance(self.design, speed[:, 0], tower),
        )
        self._detuning = (ringing * tower / speed) ** 2 / passed * self.design.is_sway
        steep = 0.015 * abs(self._detuning) ** 2 + 0.12 * np.isnan(facts[:, PITCH, None])
        stray = np.hypot(gains.stray_sd, steep[:, None] * abs(gains.value))
        rest = (1 - (modes**2).sum(axis=1, keepdims=True)).clip(0) + priors.WEATHER_SHARE**2
        self._pitch_weather, self._mass_weather = rest * stray.swapaxes(0, 1) ** 2

        def each_its_own(sds: FloatArray) -> ComplexArray:
            """From (cell, shape, observable) to a real and an imaginary error for each."""
            own = np.vstack([np.eye(count), 1j * np.eye(count)]) * 0.5**0.5
            # An error in a load turns with the tower's answer to it.
            turned = sds * self.known.phases(facts)[:, None]
            return (turned[:, :, None] * own).reshape(len(sds), -1, count)

        signed, pitch_only = gains.is_signed.swapaxes(0, 1), np.array([1, 0])[:, None, None]
        common = [
            pitch_only * np.full(signed.shape, self.known.scale_sd),
            pitch_only * generic.SCALE_SD * ~signed,
            *(
                loadings(self.design.names, error)[:, None] * signed
                for error in self.known.shared_errors
            ),
        ]
        self.scale_errors = np.stack(common, axis=2) * (1 - facts[:, IDLE, None, None])
        """Of the gains' logarithms, by fault, cell, error and observable. Shared ones are last."""
        self.pitch_errors, self.mass_errors = (
            each_its_own(np.hstack([gains.level_sd[:, [n]], modes[..., None] * stray[:, [n]]]))
            for n in (0, 1)
        )
        self._place("scale", len(common))
        self._place("pitch gains", self.pitch_errors.shape[1])
        self._place("mass gains", self.mass_errors.shape[1])

    def _add_mounting(self, leak_sd: FloatArray) -> None:
        design, speed = self.design, self.cells.facts[:, SPEED, None]
        sds = [*leak_sd, *(sd for _, _, sd in priors.MIXING[len(leak_sd) :])]
        pairs = [
            sd * np.outer(design.has(source), design.has(target))
            for (target, source, _), sd in zip(priors.MIXING, sds, strict=True)
            if target in design.names and source in design.names
        ]
        self._mixing = np.reshape(pairs, (len(pairs), *[len(design.names)] * 2))
        turning = np.where(design.is_conjugate, -1j, 1j) * ~design.is_mean
        lag, lead = (1j * design.is_accelerometer * part for part in (-speed, 1 / speed))
        errors = [
            self.known.azimuth_sd * turning * (1 - self.cells.facts[:, IDLE, None]),
            priors.DELAY_SD_S * lag,
            priors.HIGH_PASS_SD_RAD_S * lead,
            priors.SPEED_DELAY_SD_S * 1j * speed * design.has("rotor_speed"),
            priors.TILT_PER_S2
            * (design.is_sway & design.is_accelerometer)
            / np.maximum(speed, 0.5) ** 2,
            self.known.tower_sd * self._detuning / np.maximum(abs(self._detuning) / 4, 1),
        ]
        self.mounting = np.stack(errors, axis=1)
        """Of the logarithm of all that a fault causes."""
        self._place("mixing", len(pairs))
        self._place("mounting", len(errors))

    def _add_gauges(self, times: FloatArray) -> None:
        design, weight = self.design, GRAVITY * self.known.like.blade_moment
        means = abs(np.nan_to_num(self.cells.values[:, design.is_mean])).max(initial=0)
        self.sensor_units = priors.GAUGE_FAULT_SD[design.kinds]
        self.sensor_units[design.kinds == OFFSET] *= max(weight, means)
        effects = design.sensor_effects(self.gains.shares) * self.sensor_units[:, None]
        parts, kinds, rates = [effects], [*design.kinds], [np.zeros((0, len(design.names)))]
        self._place("sensors", len(kinds))
        for axis in design.drifting:
            pattern = (design.directions @ design.basis).T * design.is_mean * design.has(axis)
            for age, (ramp, drift) in enumerate(zip(self._ramps, priors.GAUGE_DRIFT, strict=False)):
                parts.append(ramp[:, None, None] * pattern * (drift * weight))
                kinds += [DRIFT] * len(pattern)
                rates.append(pattern * (-drift * weight / priors.AGES_H[1] * (age == 0)))
        self.drift_rates = np.vstack(rates, dtype=complex)
        """What each parameter of the drift adds to the observables in the coming hour."""
        self._place("drift", len(kinds) - len(design.kinds))
        for change in self.changes:
            kinds_of_it = (c for c in (change, *self.rivals) if c.time_s == change.time_s)
            faults = {fault for kind in kinds_of_it for fault in kind.gauges}
            for fault in (
                f for f in design.gauge_faults if f in faults or change is self.changes[-1]
            ):
                after = (times > change.time_s)[:, None, None]
                parts.append(after * effects[:, design.errors_of(fault)])
                self._place((change.time_s, fault), parts[-1].shape[1])
        self.gauge_effects = np.concatenate(parts, axis=1)
        table = np.array(list(priors.INSTALLATIONS.values())) / [*priors.GAUGE_FAULT_SD, 1]
        table[0, OFFSET] *= weight / max(weight, means)
        self.installations = np.ones((len(table), self.size - self.linear))
        """Under each of ``priors.INSTALLATIONS``, the sd of the parameters from ``linear`` on."""
        self.installations[:, : len(kinds)] = table[:, kinds]

    def floor(self) -> FloatArray:
        """Variances that the differences between blocks do not show, by cell and observable."""
        design, facts = self.design, self.cells.facts
        weight = GRAVITY * self.known.like.blade_moment
        # Drift is not quite even. With one axis ungauged, what a turned gauge feels is a guess.
        uneven = (
            np.minimum(0.1 * priors.GAUGE_DRIFT[0] * self._hours, 0.1)[:, None] * design.is_mean
        )
        unseen = 0.002 * (len(design.axes) == 1) * (design.axis_sign != 0)
        lasting = np.nan_to_num(self.cells.variances) * facts[:, BLOCKS, None]
        lasting *= np.maximum(facts[:, IDLE, None], 1 / 300)
        # At resonance a gust rings the tower sideways for several blocks, like a steady 1P.
        near = np.exp(-0.5 * ((facts[:, SPEED, None] / self.known.like.tower - 1) / 0.15) ** 2)
        ringing = RINGING * near * design.has("_ss") * np.nan_to_num(self.cells.variances)
        return weight**2 * (uneven**2 + unseen**2) + lasting + ringing
