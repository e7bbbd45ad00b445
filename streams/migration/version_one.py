"""Stored state of version 1, which kept evidence twice.

Detection's was since the last change, and already weighted by a signature. Rebalancing's was for a
session's trims. Both become averages of the one estimator, and so do an accepted reference and the
gains that a finished session had learnt.
"""

import math
import struct
from typing import Any, Final

import msgspec
import numpy as np

from ...models.arrays import FloatArray
from ...models.detection.monitor import Monitor
from ...models.estimation.design import LAGGING, OTHER, OWN, SHRINKING, design_for
from ...models.estimation.generic import is_known
from ...models.estimation.observation import GRAVITY
from ...models.estimation.spans import (
    BLOCK_S,
    BLOCKS,
    LOADS,
    POINT,
    SECONDS,
    SPEED,
    TRIM,
    Averages,
    places,
)
from ...models.signals.observables import observe
from ..detect.profiles import Profile
from ..detect.state import DetectState
from ..detect.trims import trim_in_force
from ..rebalance.state import RebalanceState
from ..state_codec import unpack_array
from .version_two import without_monitor

Old = dict[str, Any]
Part = tuple[tuple[str, ...], Averages]
"""Averages, with the names of their observables."""

_RISE: Final = {"flap_mean": 0.38, "edge_mean": 0, "accel_fa": 0.45, "accel_ss": 2.0}
"""Version 1's trend of each gain's logarithm with the collective pitch, where it was not 0.35."""


def rebalance(old: Old) -> RebalanceState:
    state = msgspec.convert(old | {"version": 2}, RebalanceState)
    if state.session:
        visits = old["session"]["evidence"]["visits"]
        state.session.trims = [state.session.start_deg] + [state.session.trim_deg] * (
            len(visits) > 1
        )
    state.proven_moves = 0 if state.outcome.phase == "failed" else min(state.outcome.steps, 2)
    return state


def detect(old: Old, trimming: Old, profile: Profile) -> DetectState:
    state = without_monitor(old)
    if old["watch"] is None:
        return state
    turbine = profile.turbine
    state.conventions, state.clock_s = profile.conventions, state.production_s + 1e4
    state.foreign_signature = profile.signature if old["foreign_setup"] else ""
    monitor = state.monitor = Monitor.start(trim_in_force(state, turbine))
    _, moment, speed = old["scale"]
    present, accepted = _present(old, monitor.trim, profile)
    parts = _visits(trimming, present, accepted)
    parts += _learnt(trimming.get("learnt"), present)
    if state.reference_trim_deg is not None:
        monitor.reference_trim = np.radians(state.reference_trim_deg)
        for _, averages in accepted:
            averages.facts[:, TRIM] = monitor.reference_trim
        monitor.reference_s = state.clock_s - 5e3 if accepted else None
        # With no average to stand for it, the reference is taken again from the next blocks.
        state.accepting = not accepted
        parts = accepted + parts
    for names, averages in parts:
        averages.times += state.clock_s
        monitor.add(averages[np.asarray(~np.isnan(averages.values).all(axis=1))], names)
    monitor.size.weight = moment * GRAVITY * ("edge_mean" in state.available)
    monitor.size.top_speed = speed
    return state


def _averages(
    points: FloatArray,
    blocks: FloatArray,
    trim: FloatArray,
    values: np.ndarray,
    variances: np.ndarray,
) -> Averages:
    """Their times are to be counted from now."""
    facts = np.zeros((len(points), TRIM.start + len(trim)))
    facts[:, SECONDS] = BLOCK_S * blocks
    facts[:, BLOCKS], facts[:, POINT], facts[:, LOADS], facts[:, TRIM] = (
        blocks,
        points,
        np.nan,
        trim,
    )
    times = -np.minimum(facts[:, [SECONDS] * 3] / 2, 3600)
    return Averages(times, facts, values.astype(complex), variances + 1e-36)


def _present(old: Old, trim: FloatArray, profile: Profile) -> tuple[list[Part], list[Part]]:
    """Detection's evidence, and the same averages as they were at the accepted reference."""
    watch, blades = old["watch"], len(trim)
    sums, points = (unpack_array(np.ndarray, watch["evidence"][key]) for key in ("sums", "points"))
    present: list[Part] = []
    accepted: list[Part] = []
    names = _monitored(tuple(old["available"]), sums.shape[2], profile)
    if len(sums) and len(watch["recent"]) > 1:
        design, terms = design_for(names, blades), sums / sums[:, 7:8].real
        latest = np.array(
            [
                np.frombuffer(row, complex, len(names), struct.calcsize("14d"))
                for row in watch["recent"]
            ]
        )
        noise = (abs(np.diff(latest, axis=0)) ** 2).mean(axis=0) * (0.75 + 3 / len(latest))
        averages = _averages(
            points[:, :4] / points[:, 4:], points[:, 4], trim, terms[:, 8], noise / points[:, 4:]
        )
        for first, axis in ((0, "flap"), (3, "edge")):
            if axis in design.axes:
                one_p = (
                    terms[:, 5, names.index(f"{axis}_q0_1p")] * blades
                    if f"{axis}_q0_1p" in names
                    else 0j * points[:, 0]
                )
                averages.facts[:, LOADS][:, first : first + 3] = np.c_[
                    terms[:, 5, names.index(f"{axis}_mean")].real, one_p.real, one_p.imag
                ]
        if reference := watch["reference"]:
            sizes = dict(
                zip(
                    reference["labels"],
                    unpack_array(np.ndarray, reference["parameters"]),
                    strict=True,
                )
            )
            faults = [
                *(sizes[f"pitch{n}/{blades}"] for n in range(blades - 1)),
                sizes["mass_real"],
                sizes["mass_imag"],
            ]
            shares = design.shares(
                np.nan_to_num(averages.facts[:, LOADS]), averages.facts[:, SPEED]
            )
            effects = np.array(faults) @ (
                terms[:, [0] * (blades - 1) + [2, 2]] * design.fault_patterns
            )
            for (axis, blade), own in design.gauges.items():
                errors = [sizes.get(f"{axis}{blade}.{n}", 0) for n in range(5)]
                each = shares[:, [OWN, LAGGING, SHRINKING, OTHER]].swapaxes(1, 2) @ errors[1:]
                effects += own * (errors[0] * design.is_mean + each)
            averages.values += effects
            accepted.append(
                (
                    names,
                    Averages(
                        averages.times.copy(), averages.facts.copy(), effects, averages.variances
                    ),
                )
            )
        present.append((names, averages))
    # Of an accelerometer with no known gain, it kept the mean 1P and the size that was accepted.
    means = observe(
        {name: (0, m["real"], m["imaginary"], 0, 0, 0, 0) for name, m in old["one_p"].items()},
        blades,
        old["phased"],
    )
    shaking = {
        name: v
        for name, v in old["vibrations"].items()
        if name in means and name not in names and v["count"] > 1
    }
    if shaking and not present:
        speed, blocks = (
            old["scale"][2],
            np.array([min(m["blocks"] for m in old["one_p"].values())], float),
        )
        values = np.array([[means[name] for name in shaking]])
        noise = np.array([[v["noise"] for v in shaking.values()]]) * speed**4 * 3 / blocks
        averages = _averages(
            np.array([[speed, np.nan, np.nan, np.nan]]), blocks, trim, values, noise
        )
        present.append((tuple(shaking), averages))
        sizes = np.array([v["accepted_m"] for v in shaking.values()]) * speed**2
        share = np.minimum(sizes / (abs(values) + 1e-99), 1) if old["standing"] else 1
        accepted.append(
            (
                tuple(shaking),
                Averages(
                    averages.times.copy(), averages.facts.copy(), values * share, averages.variances
                ),
            )
        )
    for _, averages in accepted:
        averages.times[:] = -6e3
    return present, accepted if old["reference_trim_deg"] is not None else []


def _monitored(available: tuple[str, ...], count: int, profile: Profile) -> tuple[str, ...]:
    """Version 1 did not store which observables its columns were, but its rules tell."""
    loads = tuple(name for name in available if is_known(name) and not name.startswith("accel"))
    held = profile.table.signature.observables if profile.table else available
    signed = tuple(name for name in available if name in held)
    partly = [tuple(n for n in signed if n in (*loads, *more)) for more in ((), ("accel_twist",))]
    return next((names for names in (signed, loads, *partly, available) if len(names) == count), ())


def _visits(trimming: Old, present: list[Part], accepted: list[Part]) -> list[Part]:
    """A session's averages, and detection's unless the session has measured the present trim."""
    evidence = (trimming.get("session") or {}).get("evidence", {})
    names, parts, later_s = tuple(evidence.get("names", ())), [], 0.0
    visits = evidence.get("visits", [])
    for trim_deg, stored in reversed(visits):
        points, seconds, means, squares, freedom = (
            list(column) for column in zip(*stored, strict=True)
        )
        scale = np.array([_speed_scale(names, point) for point in points])
        noise = sum(unpack_array(np.ndarray, each) for each in squares) / max(sum(freedom), 1)
        values = np.array([unpack_array(np.ndarray, mean) for mean in means]) * scale
        variances = (
            1.5 * noise * abs(scale) ** 2 / np.array(seconds)[:, None]
            if sum(freedom)
            else abs(values) ** 2
        )
        trim = np.radians(trim_deg) - np.radians(trim_deg).mean()
        averages = _averages(
            np.array(points)[:, [0, 1, 2, 4]] * [math.pi / 30, math.pi / 180, 1e3, 1],
            np.array(seconds) / BLOCK_S,
            trim,
            values,
            variances,
        )
        averages.times[:] = -min(later_s + sum(seconds) / 2, 4e3)
        later_s += sum(seconds)
        if present:
            averages.facts[:, LOADS] = _nearest(present[0], averages, names).facts[:, LOADS]
        if accepted:  # Its values were counted from the reference.
            averages.values += np.nan_to_num(_nearest(accepted[0], averages, names).values)
        parts.append((names, averages))
    measured_here = bool(parts and present) and np.allclose(
        parts[0][1].facts[0, TRIM], present[0][1].facts[0, TRIM], atol=1e-4
    )
    return parts[::-1] + present * (not measured_here)


def _learnt(learnt: Old | None, present: list[Part]) -> list[Part]:
    """The gains that a session found, as what a probe of 1° would add to a present average."""
    if not (learnt and present):
        return []
    (rpm, pitch_deg, *_, density, _), names = learnt["point"], tuple(learnt["gains"])
    at = _averages(
        np.array([[rpm * math.pi / 30, math.radians(pitch_deg), np.nan, density]]),
        np.ones(1),
        present[0][1].facts[0, TRIM],
        np.zeros((1, 0)),
        np.zeros((1, 0)),
    )
    cell = _nearest(present[0], at, names)
    speed, pitch, _, density = np.nan_to_num(cell.facts[0, POINT], nan=-1).tolist()
    rpm, unloading = speed * 30 / math.pi, -math.expm1(-max(math.degrees(pitch), 0) / 7)
    trend = np.exp(unloading * np.array([_RISE.get(name, 0.35) for name in names])) * rpm**-0.1
    gains = np.array([complex(*pair) for pair in learnt["gains"].values()]) * trend
    gains *= _speed_scale(names, [rpm, *learnt["point"][1:]]) * (
        density / 1.225 if density > 0 else 1
    )
    blades = cell.facts[:, TRIM].shape[1]
    cell.facts[:, TRIM] += np.radians(np.eye(blades)[0] - 1 / blades)
    doubt = abs(gains * list(learnt["relative_sd"].values())) ** 2
    return [(names, Averages(cell.times, cell.facts, cell.values + gains, cell.variances + doubt))]


def _nearest(part: Part, to: Averages, names: tuple[str, ...]) -> Averages:
    apart = (places(to.facts)[:, None, :2] - places(part[1].facts)[:, :2]) ** 2
    return part[1][apart.sum(axis=2).argmin(axis=1)].renamed(part[0], names)


def _speed_scale(names: tuple[str, ...], point: list[float]) -> np.ndarray:
    """What version 1 divided a session's observables by."""
    rpm, ratio = point[0], 0 if math.isnan(point[5]) else point[0] / point[5]
    tower = 1 / complex(1 - ratio**2, 0.08 * ratio)
    swaying = np.array(
        [tower if name in ("accel_fa", "accel_ss") else 1 for name in names], complex
    )
    return swaying * (rpm / 10) ** np.array(
        [4 if name.startswith("accel") else 2 for name in names]
    )
