"""What is known of how one set of observables answers to faults: a signature, or physics alone."""

import math
from typing import Final

import numpy as np

from ..arrays import ComplexArray
from . import generic
from .design import design_for
from .evidence import Evidence
from .observation import FLAP_PER_DEGREE, Observation, RootLoad
from .response import MASS, MASS_SD, PITCH, PITCH_SD, Response, ResponseTable

RANGES: Final = 8
OFF_CURVE: Final = 0.05
"""Blocks this far off the signature's curve, as under curtailment, have a range of their own."""
GRAVITY_ERROR_RAD: Final = math.radians(2)
FAR_OFF_CURVE: Final = 0.3
"""From here on the signature says less than physics alone, which takes over."""
RANGE_SD: Final = {RANGES: 0.08, RANGES + 1: generic.SCALE_ERROR}
_ACCELEROMETERS: Final = ("accel_fa", "accel_twist", "accel_ss")


class Sensing:
    def __init__(
        self, available: tuple[str, ...], blades: int, table: ResponseTable | None
    ) -> None:
        covered = tuple(n for n in available if table and n in table.signature.observables)
        if table and not (table.has_pitch and table.has_mass):
            # Without both gains, an accelerometer would put one fault down to the other.
            blind_to_mass = {"accel_twist"} if table.has_pitch else set()
            covered = tuple(n for n in covered if n in generic.KNOWN | blind_to_mass)
        if not set(covered) - {"rotor_speed", "power"}:
            table, covered = None, tuple(n for n in available if n in generic.KNOWN)
        self.table = table
        self.design = design_for(covered, blades)
        self.columns = np.array([available.index(name) for name in covered], int)
        self.unused = tuple(n for n in available if n in generic.KNOWN and n not in covered)
        self._needs_azimuth = np.array([not name.endswith(("mean", "pairs")) for name in covered])
        self.learns_noise = table is None or not table.has_noise
        self.sizes_pitch = table is not None and table.has_pitch
        self.sizes_mass = (table is not None and table.has_mass) or "edge_q_2p" in covered
        self.is_aerodynamic = not generic.AERODYNAMIC.isdisjoint(covered)
        watched = ("accel_ss",) if self.is_aerodynamic else _ACCELEROMETERS
        self.vibrations = tuple(
            n for n in watched if n in available and (self.learns_noise or n not in covered)
        )
        """Accelerometers that are watched for any 1P at all, since no trusted gain explains it."""

    def response(self, seen: Observation) -> Response:
        response = self._response(seen)
        if (
            len(seen.loads) == 2
            and (turned := abs(seen.azimuth_error or 0) - GRAVITY_ERROR_RAD) > 0
        ):
            # An azimuth that is slightly off turns every 1P against the blades' means.
            marks = abs(response.gains[[PITCH, MASS]]) * turned * self._needs_azimuth
            response.gains[[PITCH_SD, MASS_SD]] = np.hypot(
                response.gains[[PITCH_SD, MASS_SD]].real, marks
            )
        return response

    def _response(self, seen: Observation) -> Response:
        names, blades, table = self.design.names, self.design.blades, self.table
        if table is None:
            return Response(self._generic_gains(seen))
        response = table.at(seen.point, names)
        if response.distance > FAR_OFF_CURVE:
            unknown = np.array([name not in generic.KNOWN for name in names])
            wide = 1000 * abs(response.gains[[PITCH, MASS]]) * unknown
            response.gains[:] = self._generic_gains(seen)
            response.gains[[PITCH_SD, MASS_SD]] += wide
            return response
        if not table.has_mass:
            response.gains[[MASS, MASS_SD]] = self._generic_gains(seen)[[MASS, MASS_SD]]
        if not table.has_pitch:
            response.gains[[PITCH, PITCH_SD]] = self._generic_gains(seen)[[PITCH, PITCH_SD]]
        elif response.flap is not None and "flap" in seen.loads:
            flap, usual = seen.loads["flap"], response.flap
            unusual = RootLoad(flap.mean - usual.mean, flap.one_p - usual.one_p)
            response.gains[PITCH] += generic.turned_axes(names, blades, "flap", unusual)
        return response

    def _generic_gains(self, seen: Observation) -> ComplexArray:
        names, blades = self.design.names, self.design.blades
        flap_per_rad = seen.flap_per_rad
        gains = generic.generic_gains(names, blades, flap_per_rad)
        usual = RootLoad(math.radians(flap_per_rad) / FLAP_PER_DEGREE * 0.8, 0j)
        turned = generic.turned_axes(names, blades, "flap", seen.loads.get("flap", usual))
        if "edge" in seen.loads:
            turned += generic.turned_axes(names, blades, "edge", seen.loads["edge"])
        gains[PITCH] += turned
        gains[PITCH_SD] = np.hypot(gains[PITCH_SD].real, generic.SCALE_ERROR * abs(turned))
        if len(seen.loads) == 1:
            # The other axis's load is turned onto these gauges too, but is not measured.
            gains[PITCH_SD] *= np.where(
                [name.startswith("edge") or name.endswith("p") for name in names], 3, 1
            )
        return gains

    def scale_sd(self, evidence: Evidence) -> float:
        """The relative error that all gains share, which no amount of data averages away."""
        counts = evidence.points[:, -1]
        off_curve = (
            counts @ [RANGE_SD.get(range_, 0.0) for range_ in evidence.ranges] / counts.sum()
        )
        return (self.table.signature.scale_sd if self.table else 0.0) + float(off_curve)

    def range_of(self, response: Response) -> int:
        """Physics alone errs alike at every operating point, so it has one range."""
        if self.learns_noise:
            return 0
        if response.distance > OFF_CURVE:
            return RANGES + (response.distance > FAR_OFF_CURVE)
        return min(int(response.place * RANGES), RANGES - 1)
