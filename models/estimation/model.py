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
from . import generic, patterns, priors
from .cholesky import eigen, identity
from .design import OFFSET
from .evidence import BLOCKS, IDLE, PITCH, SPEED, TIME, TRIM, Cells, Change, Evidence, places
from .gains import Knowledge
from .observation import GRAVITY
from .response import loadings

MODES: Final = 3  # our choice
"""Smooth functions of the operating point in which a gain may stray."""
RINGING: Final = 4.0  # our choice, checked by installed.py
ASYMMETRIES, SCALES, FACTOR = slice(0, 2), slice(2, 4), 4
"""The second axis of ``Model.terms``."""
_SPANS_H: Final = np.diff(priors.AGES_H)[:, None]


class Prediction(NamedTuple):
    """Arrays run over cells and observables, after the two faults where they differ."""

    value: ComplexArray
    rotor: ComplexArray
    """The part that the faults cause: ``factor * (clean @ mix)``."""
    clean: ComplexArray
    mix: FloatArray
    factor: ComplexArray
    scales: ComplexArray
    asymmetries: ComplexArray
    """Times their scales."""
    gains: ComplexArray


class Model:
    """Parameters are the faults, the errors that scale and mix their effects, the gauges' errors,
    and from ``dense`` on each gain's own errors.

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
        self.gains, self.phases = known.gains(cells.facts), known.phases(cells.facts)
        self.changes, self.reference_s = evidence.changes, evidence.reference_s
        self.rivals = evidence.rivals
        self.places: dict[Hashable, slice] = {}
        self.size = 0
        times = cells.facts[:, TIME]
        self.producing = 1 - cells.facts[:, IDLE, None]
        self._hours = (times.max() - times) / 3600
        ramps = ((self._hours - priors.AGES_H[:-1, None]) / _SPANS_H).clip(0, 1)
        self._ramps = ramps[ramps.any(axis=1)]
        self._add_faults(times)
        self._add_scales()
        self._add_mounting(leak_sd)
        self._join(evidence.added_mass(times) if evidence.weights else 0 * times)
        self._add_gauges(times)
        self.dense = self.size
        self._add_gain_errors()

    def steps(self, change: Change) -> list[int]:
        """The parameters that a change sets free."""
        parts = [*["pitch"] * change.pitch, *["mass"] * change.mass, *change.gauges]
        spans = [
            self.places[key] for part in parts if (key := (change.time_s, part)) in self.places
        ]
        return [column for span in spans for column in range(span.start, span.stop)]

    def faults_of(self, *keys: Hashable) -> FloatArray:
        """Takes the faults' parameters to the sum of these terms, in radians and kg·m."""
        count = len(self.units)
        total = np.zeros((count, self.places["faults"].stop))
        for key in keys:
            if span := self.places.get((key, "pitch")):
                total.reshape(-1)[span.start :: total.shape[1] + 1][:count] = self.units
        return total

    def bend(self, parameters: FloatArray) -> ComplexArray:
        """A(δ²). An error common to all blades cannot be seen, so the middle one counts as 0."""
        errors, blades = parameters[self.places["faults"]] @ self._angles, self.design.blades
        middle = np.sort(errors) @ patterns.median(blades)
        return (errors - middle + self.cells.facts[:, TRIM]) ** 2 @ self.design.directions.T

    def gains_at(self, parameters: FloatArray) -> ComplexArray:
        errors = parameters[self.dense :].view(complex).reshape(2, 1, -1, len(self.design.names))
        return self._expected + (self.gain_errors * errors).sum(axis=2)

    def predict(self, parameters: FloatArray, bend: ComplexArray) -> Prediction:
        """The curvature is known too poorly to learn from, so ``bend`` is taken as given."""
        terms = _combined(parameters[: self.gauges.start], self.terms) + self._inputs
        scaled = np.exp(terms[SCALES.start :])
        # The scale that all of a fault's gains share is that of their errors too.
        scales, factor = scaled[:2], scaled[2]
        asymmetries = scales * terms[ASYMMETRIES]
        gains = self.gains_at(parameters)
        effects = gains * asymmetries
        clean = effects[0] + effects[1] + self.gains.curvature * bend
        mix = identity(len(self.design.names)) + self._mixing @ parameters[self.places["mixing"]]
        rotor = factor * (clean @ mix)
        value = rotor + _combined(parameters[self.gauges], self.gauge_effects)
        return Prediction(value, rotor, clean, mix, factor, scales, asymmetries, gains)

    def slopes(self, at: Prediction) -> ComplexArray:
        """By cell and observable, for each parameter before the gauges'."""
        weights = np.concatenate([at.gains * at.scales, at.gains * at.asymmetries])
        inner = (self.terms[:, :FACTOR] * weights).sum(axis=1) @ at.mix
        inner[self.places["mixing"]] = at.clean @ self._mixing.transpose(2, 0, 1)
        return at.factor * inner + self.terms[:, FACTOR] * at.rotor

    def variances(self, at: Prediction, bend: ComplexArray) -> FloatArray:
        """Of what the gains' errors add in each cell alone."""
        weather, pitch = self._weather * abs(at.asymmetries) ** 2, abs(at.gains[0]) ** 2
        curved = self._bend_variance + priors.CURVATURE_SD_PER_RAD**2 * pitch
        play = self._play * pitch * at.scales[0].real ** 2
        return weather[0] + weather[1] + play + curved * abs(bend) ** 2

    def _place(self, key: Hashable, count: int) -> None:
        self.places[key] = slice(self.size, self.size + count)
        self.size += count

    def _add_faults(self, times: FloatArray) -> None:
        design, moment = self.design, self.known.like.blade_moment
        pitch = self.known.fault_share * priors.PITCH_SD_RAD
        mass = self.known.fault_share * priors.MASS_SD * moment
        self.units = np.array([pitch] * (design.blades - 1) + [mass] * 2)
        """Of the present faults' parameters, in radians and kg·m."""
        accepted = times < (self.reference_s or -np.inf)
        terms: list[tuple[Hashable, float, float, np.ndarray]] = [("now", pitch, mass, ~accepted)]
        if self.reference_s is not None:
            terms.append(("reference", pitch, mass, np.ones(len(times))))
        for change in self.changes:
            same_side = accepted == (change.time_s < (self.reference_s or -np.inf))
            terms.append((change.time_s, pitch, mass, -1.0 * (same_side & (times < change.time_s))))
        for age in range(1, len(self._ramps)):
            drifts = priors.PITCH_DRIFT_RAD[age], priors.MASS_DRIFT[age] * moment
            terms.append((f"age {age}", *drifts, self._ramps[age] * ~accepted))
        for key, *_ in terms:
            self._place((key, "pitch"), design.blades - 1)
            self._place((key, "mass"), 2)
        self.places["faults"] = slice(0, self.size)
        sds = np.array([[pitch] * (design.blades - 1) + [mass] * 2 for _, pitch, mass, _ in terms])
        shares = np.array([cells for *_, cells in terms])
        sizes = (sds[:, :, None] * shares[:, None]).reshape(self.size, -1, 1)
        angles, asymmetries = patterns.faults(design, len(terms))
        self._angles = (sizes * angles[:, None]).swapaxes(0, 1)
        self._asymmetries = sizes[:, None] * asymmetries[:, :, None]
        moved = abs(self.cells.facts[:, TRIM] - self.trim).max(axis=1, keepdims=True) > 1e-6
        self._play = priors.PLAY_SD_RAD**2 * moved

    def _add_scales(self) -> None:
        known, signed = self.known, self.gains.is_signed.swapaxes(0, 1)
        self._scales = np.zeros((2 + len(known.shared_errors), *signed.shape))
        """Of the gains' logarithms, by error and fault. Those of the signature's type are last."""
        self._scales[0, 0], self._scales[1, 0] = known.scale_sd, generic.SCALE_SD * ~signed[0]
        for row, error in zip(self._scales[2:], known.shared_errors, strict=True):
            row[:] = loadings(self.design.names, error)[:, None] * signed
        self._place("scale", len(self._scales))

    def _add_mounting(self, leak_sd: FloatArray) -> None:
        design, speed, tower = self.design, self.cells.facts[:, SPEED, None], self.known.like.tower
        pairs, numbers = patterns.mixing(design)
        sds = [*leak_sd, *(sd for _, _, sd in priors.MIXING[len(leak_sd) :])]
        self._mixing = pairs * [sds[number] for number in numbers]
        # Near the tower's resonance a gain changes too fast with speed for its mean to be sure.
        ringing = generic.resonance(design, speed[:, 0], tower)
        passed = np.where(design.is_sway, design.static + ringing, 1)
        self._detuning = (ringing * tower / speed) ** 2 / passed * design.is_sway
        turning, delay, high_pass, speed_delay, tilt = patterns.mounting(design)
        self._mounting = [
            self.known.azimuth_sd * self.producing * turning,
            speed * delay,
            high_pass / speed,
            speed * speed_delay,
            tilt / np.maximum(speed, 0.5) ** 2,
            self.known.tower_sd * self._detuning / np.maximum(abs(self._detuning) / 4, 1),
        ]
        self._place("mixing", len(numbers))
        self._place("mounting", len(self._mounting))

    def _join(self, added_mass: np.ndarray) -> None:
        design, at, shape = self.design, self.places, self.cells.values.shape
        self.terms = np.zeros((self.size, FACTOR + 1, *shape), complex)
        """What each parameter so far adds to the two asymmetries, to the logarithms of their
        scales, and to that of the factor on all that a fault causes."""
        self.terms[at["faults"], ASYMMETRIES] = self._asymmetries
        self.terms[at["scale"], SCALES] = self._scales * self.producing
        self.terms[at["mounting"], FACTOR] = self._mounting
        self._inputs = np.zeros(self.terms.shape[1:], complex)
        self._inputs[0] = self.cells.facts[:, TRIM] @ design.directions.T
        self._inputs[1] = added_mass[:, None] * design.first_order

    def _add_gain_errors(self) -> None:
        gains, facts = self.gains, self.cells.facts
        at = places(facts)[:, :2]
        sizes, vectors = eigen(np.exp(-0.5 * ((at[:, None] - at) ** 2).sum(axis=2)))
        kept = slice(max(sizes.searchsorted(0.01 * len(sizes), "right"), len(sizes) - MODES), None)
        modes = vectors[:, kept] * np.sqrt(sizes[kept])
        steep = 0.015 * abs(self._detuning) ** 2 + 0.12 * np.isnan(facts[:, PITCH, None])
        self._expected = np.ascontiguousarray(gains.value.swapaxes(0, 1))
        stray = np.hypot(gains.stray_sd.swapaxes(0, 1), steep * abs(self._expected))
        rest = np.maximum(1 - (modes**2).sum(axis=1, keepdims=True), 0) + priors.WEATHER_SHARE**2
        self._weather, self._bend_variance = rest * stray**2, abs(gains.curvature / 2) ** 2
        shapes = gains.level_sd.swapaxes(0, 1)[:, :, None], modes[..., None] * stray[:, :, None]
        # An error in a load turns with the tower's answer to it.
        self.gain_errors = np.concatenate(shapes, axis=2) * (0.5**0.5 * self.phases[:, None])
        """By fault, cell, shape and observable. Each is a complex parameter of one gain alone."""
        self._place("gains", 2 * self.gain_errors[:, 0].size)

    def _add_gauges(self, times: FloatArray) -> None:
        design, weight, first = self.design, GRAVITY * self.known.like.blade_moment, self.size
        means = np.fmax.reduce(abs(self.cells.values[:, design.is_mean]), None, initial=weight)
        self.sensor_units = priors.GAUGE_FAULT_SD[design.kinds]
        self.sensor_units[design.kinds == OFFSET] *= means
        effects = design.sensor_effects(self.gains.shares).swapaxes(0, 1)
        parts = [effects * self.sensor_units[:, None, None]]
        self._place("sensors", len(effects))
        drifts, ages, table = patterns.drifts(design, len(self._ramps))
        parts.append(self._ramps[ages, :, None] * (weight * drifts[:, None]))
        self.drift_rates = drifts * (-weight / priors.AGES_H[1] * (ages[:, None] == 0))
        """What each parameter of the drift adds to the observables in the coming hour."""
        self._place("drift", len(ages))
        for change in self.changes:
            kinds_of_it = (c for c in (change, *self.rivals) if c.time_s == change.time_s)
            faults, columns = {fault for kind in kinds_of_it for fault in kind.gauges}, []
            for fault in design.gauge_faults:
                if fault in faults or change is self.changes[-1]:
                    columns += (own := design.errors_of(fault))
                    self._place((change.time_s, fault), len(own))
            parts.append(parts[0][columns] * (times > change.time_s)[:, None])
        self.gauges = slice(first, self.size)
        self.gauge_effects = np.ascontiguousarray(np.concatenate(parts))
        self.installations = np.ones((len(table), self.size))
        """Under each of ``priors.INSTALLATIONS``, the sd of each parameter so far."""
        self.installations[:, first : first + table.shape[1]] = table
        self.installations[0, self.places["sensors"]][design.kinds == OFFSET] *= weight / means

    def floor(self) -> FloatArray:
        """Variances that the differences between blocks do not show, by cell and observable."""
        design, facts = self.design, self.cells.facts
        weight = GRAVITY * self.known.like.blade_moment
        # Drift is not quite even. With one axis ungauged, what a turned gauge feels is a guess.
        uneven = (
            np.minimum(0.1 * priors.GAUGE_DRIFT[0] * self._hours, 0.1)[:, None] * design.is_mean
        )
        unseen = 0.002 * (len(design.axes) == 1) * (design.axis_sign != 0)
        lasting = facts[:, BLOCKS, None] * np.maximum(facts[:, IDLE, None], 1 / 300)
        # At resonance a gust rings the tower sideways for several blocks, like a steady 1P.
        near = np.exp(-0.5 * ((facts[:, SPEED, None] / self.known.like.tower - 1) / 0.15) ** 2)
        shares = lasting + RINGING * near * design.has("_ss")
        return weight**2 * (uneven**2 + unseen**2) + shares * np.fmax(self.cells.variances, 0)


def _combined(parameters: FloatArray, effects: ComplexArray) -> ComplexArray:
    """The sum of the parameters' effects, as one real product."""
    total = parameters @ effects.reshape(len(effects), -1).view(float)
    return total.view(complex).reshape(effects.shape[1:])
