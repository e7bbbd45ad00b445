"""Detection and rebalancing in a loop with a rotor that follows the linear model, block by block.

Gains are those of the NREL 5 MW turbine at 15 m/s, in units of each observable's answer to 1°.
Which alarms stand is the test's choice.
"""

from hashlib import sha256

import numpy as np
from msgspec import json
from msgspec.structs import replace

from rotortrim.gateways.guard import GatewayGuard
from rotortrim.models.signals.asymmetry import asymmetry, blade_directions, per_blade
from rotortrim.schemas.commands import Command
from rotortrim.schemas.diagnoses import Alarm, Diagnosis
from rotortrim.schemas.features import Features, OperatingPoint
from rotortrim.schemas.fleet import Fleet
from rotortrim.schemas.operations import AuditEntry, Control, TrimStatus
from rotortrim.schemas.settings import Settings, TurbineSettings
from rotortrim.schemas.settings.trim import TrimSettings
from rotortrim.streams.detect.stage import DetectStage
from rotortrim.streams.detect.state import DetectState
from rotortrim.streams.rebalance.stage import RebalanceStage
from rotortrim.streams.stage import Conditions
from rotortrim.streams.state_codec import StateCodec

ID = "WT01"
BLOCK_S = 30.0
# For 1° of pitch, for 1,000 kg·m, and one block's noise.
SENSORS = {
    "accel_fa": (1, 0.1j, 0.5),
    "accel_twist": (-0.085j, 0.002j, 0.015),
    "accel_ss": (-0.39, -0.12j, 0.2),
    "yaw_moment": (1j, -0.012j, 0.15),
    "flap_mean": (-1, 0, 0.15),
    "edge_mean": (-0.2, 0, 0.04),
}
SWAY_M_S2, MOMENT_KNM = 0.023, 800.0
NACELLE = ("accel_fa", "accel_twist", "accel_ss")
RATED = OperatingPoint(rotor_speed_rpm=12.1, pitch_deg=9.0, power_kw=5000, wind_speed_m_s=15.0)
CODEC, DIAGNOSED = StateCodec(DetectState), {}
ENDED = ("done", "refused", "failed", "halted")


def harmonics(mean, one_p):
    return float(mean), float(one_p.real), float(one_p.imag), 0.0, 0.0, 0.0, 0.0


class Rig:
    def __init__(
        self,
        error=(1.5, 0.0, 0.0),
        *,
        mode="auto",
        mass=0j,
        sensors=NACELLE,
        causes=("pitch",),
        turbine=None,
        seed=0,
        **limits,
    ):
        self.error, self.mass, self.sensors, self.causes = error, mass, sensors, causes
        self.own = turbine or TurbineSettings(blades=len(error))
        self.settings = Settings(mode=mode, trim=TrimSettings(**limits), turbine=self.own)
        self.stage = RebalanceStage(Fleet(settings=self.settings))
        self.detect, self.detected = DetectStage(Fleet(settings=self.settings)), {}
        self._first_detect, trim = self.detect, self.settings.trim
        self._read_by_detection = self.own, mode == "monitor", trim.settle_s, trim.mass_balanced
        self.guard = GatewayGuard.untrimmed(ID, self.settings.trim, len(error))
        self.conditions = Conditions(slots=frozenset([ID]))
        self.operating = RATED
        self.obeys = True
        self.actuate = np.array
        """From the gateway's offsets to the blades' true ones."""
        self.encoders = False
        self.offsets = {}
        self.polarity = 1
        self.states, self.outputs, self.inputs = {}, [], []
        self.blocks = 0
        self._rng = np.random.default_rng(seed)

    @property
    def now_s(self):
        return self.blocks * BLOCK_S

    @property
    def trim(self):
        return self.guard.state.trim_deg

    @property
    def spread(self):
        return float(np.ptp(np.add(self.error, self.actuate(self.trim))))

    @property
    def status(self):
        return self.of(TrimStatus)[-1]

    @property
    def commands(self):
        """Without repeats."""
        return list({command.sequence: command for command in self.of(Command)}.values())

    def of(self, kind):
        return [output for output in self.outputs if isinstance(output, kind)]

    def audited(self, event):
        return [entry for entry in self.of(AuditEntry) if entry.event == event]

    def channels(self):
        misalignment = np.add(self.error, self.actuate(self.trim))
        blades, channels, z = len(self.error), {}, {}
        u = asymmetry(self.own.reorder(tuple(misalignment)))
        for name in self.sensors:
            pitch, mass, noise = SENSORS[name]
            z[name] = self.polarity * pitch * u + mass * self.mass / 1000
            z[name] += self.offsets.get(name, 0) + self._noise(noise)
        if "accel_twist" in z:
            sway = z.pop("accel_fa") if "accel_fa" in z else u + self._noise(0.5)
            twist = z.pop("accel_twist") / 2
            z |= {"accel_fa_left": sway - twist, "accel_fa_right": sway + twist}
        for name, value in z.items():
            if name.startswith("accel"):
                channels[f"{name}_m_s2"] = harmonics(0, SWAY_M_S2 * value)
            elif name == "yaw_moment":
                channels["yaw_moment_knm"] = harmonics(0, MOMENT_KNM * value)
            else:
                axis = name[:4]
                means = MOMENT_KNM * per_blade(value, blades) + (5000 if axis == "flap" else 600)
                own = (1000 if axis == "flap" else 250 - 3560j) * blade_directions(blades)
                for blade, (mean, one_p) in enumerate(zip(means, own, strict=True), 1):
                    channels[f"{axis}{blade}_knm"] = harmonics(mean, one_p + self._noise(40))
        return channels

    def _noise(self, size):
        return size * complex(*self._rng.normal(size=2)) / 2**0.5

    def diagnosis(self, alarms=None, **changes):
        self.blocks += 1
        block = Features(
            turbine=ID,
            origin_s=0.0,
            sequence=self.blocks,
            start_s=self.now_s - BLOCK_S,
            end_s=self.now_s,
            duration_s=BLOCK_S,
            operating=self.operating,
            gateway=self.guard.stamp(self.now_s),
            channels=self.channels(),
        )
        diagnosis = self._detect(replace(block, **changes))
        assert isinstance(diagnosis, Diagnosis)
        self.found = diagnosis
        if alarms is None:
            alarms = [
                Alarm(turbine=ID, id=cause, cause=cause, time_s=0, onset_s=0, after_s=0)
                for cause in self.causes
            ]
        trim_deg = tuple(self.actuate(self.trim).tolist()) if self.encoders else None
        return replace(diagnosis, alarms=tuple(alarms), trim_deg=trim_deg)

    def _detect(self, block):
        """Most rigs begin alike, so a block is diagnosed only once for each state before it."""
        if self.detect is not self._first_detect:
            return self.detect.step(self.detected, [block])[-1]
        before = CODEC.encode(self.detected.get(ID))
        key = sha256(json.encode([self._read_by_detection, block]) + before).digest()
        if key not in DIAGNOSED:
            diagnosis = self.detect.step(self.detected, [block])[-1]
            DIAGNOSED[key] = diagnosis, CODEC.encode(self.detected[ID])
        diagnosis, after = DIAGNOSED[key]
        self.detected[ID] = CODEC.decode(after)
        return diagnosis

    def feed(self, message):
        self.inputs.append(message)
        outputs = self.stage.step(self.states, [self.conditions, message])
        self.outputs += outputs
        for output in outputs:
            if isinstance(output, Command) and self.obeys:
                self.feed(self.guard.handle(output, self.now_s))
        return outputs

    def order(self, action, **fields):
        fields = {"id": f"order{len(self.inputs)}", "by": "ada"} | fields
        return self.feed(Control(turbine=ID, action=action, **fields))

    def run(self, blocks, **changes):
        for _ in range(blocks):
            self.feed(self.diagnosis(**changes))
        return self

    def until(self, reached, blocks=1000):
        for _ in range(blocks):
            self.run(1)
            if reached():
                return self
        raise AssertionError(f"not reached in {blocks} blocks: {self.status}")

    def to_phase(self, *phases):
        return self.until(lambda: self.status.phase in phases)

    def to_command(self, number=1):
        return self.until(lambda: len(self.commands) >= number)

    def to_end(self):
        return self.to_phase(*ENDED)
