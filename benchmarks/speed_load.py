"""The benchmarks' traffic: one-second frames of 50 Hz, of every sensor as it is installed."""

import time
from collections import defaultdict
from collections.abc import Iterable
from typing import Final

from benchmarks.rig import Rig
from benchmarks.worker_process import REPOSITORY
from rotortrim.schemas.codec import encode_frame
from rotortrim.schemas.diagnoses import Alarm
from rotortrim.schemas.frames import Frame
from rotortrim.simulator.faults import PitchError
from rotortrim.simulator.gateway import SimulatedGateway
from rotortrim.simulator.turbine import SimulatedTurbine
from rotortrim.simulator.weather import Weather

RATE_HZ: Final = 50
ROTORS: Final = 12
"""Simulated apart. The fleet's turbines take turns at them, which no stage can know."""
FAULTY_BLADE: Final = {0: 1, 4: 2, 8: 3}
"""By rotor. A quarter of the fleet has a blade that is 1.5° off."""
SETTINGS: Final = {"turbine.signature": str(REPOSITORY / "examples/recordings/nrel5mw.json")}
"""Learnt from OpenFAST, and so not from the simulator that makes the traffic."""
FRAMES_A_SEND: Final = 3000
TICKS_A_SECOND: Final = 10


class Load:
    def __init__(self, seconds: int, onset_s: float = 0.0) -> None:
        self.seconds = seconds
        self._frames = [simulate(rotor, seconds, onset_s) for rotor in range(ROTORS)]

    def send(self, rig: Rig, frames: Iterable[tuple[int, int]]) -> None:
        """Send frames, each given by its turbine's number and its second."""
        by_partition = defaultdict(list)
        for count, (number, second) in enumerate(frames, 1):
            frame = self._frames[number % ROTORS][second]
            frame.turbine = name(number)
            record = frame.turbine.encode(), encode_frame(frame)
            by_partition[rig.partition_of(frame.turbine)].append(record)
            if count % FRAMES_A_SEND == 0:
                rig.send_raw(rig.topics.frames, by_partition)
                by_partition.clear()
        rig.send_raw(rig.topics.frames, by_partition)

    def fill(self, rig: Rig, turbines: int, seconds: int) -> int:
        """A backlog, in the order in which a live fleet would have sent it."""
        self.send(rig, ((number, at) for at in range(seconds) for number in range(turbines)))
        return turbines * seconds

    def live(self, rig: Rig, starts: list[int], seconds: int) -> float:
        """Send in real time, each turbine from its own second on. Returns how late it ended."""
        began_s = time.monotonic()
        for tick in range(seconds * TICKS_A_SECOND):
            time.sleep(max(began_s + tick / TICKS_A_SECOND - time.monotonic(), 0))
            second, turn = divmod(tick, TICKS_A_SECOND)
            numbers = range(turn, len(starts), TICKS_A_SECOND)
            self.send(rig, ((number, starts[number] + second) for number in numbers))
        return max(time.monotonic() - began_s - seconds, 0)


def name(number: int) -> str:
    return f"WT{number:05}"


def check_alarms(rig: Rig, turbines: int) -> int:
    """Fail unless each faulty turbine, and no other, has one pitch alarm on its blade."""
    alarms = rig.read(rig.topics.alarms, Alarm)
    latest = {alarm.id: (alarm.turbine, alarm.cause, alarm.blades) for alarm in alarms}
    expected = [
        (name(number), "pitch", (FAULTY_BLADE[number % ROTORS],))
        for number in range(turbines)
        if number % ROTORS in FAULTY_BLADE
    ]
    if sorted(latest.values()) != expected:
        odd = sorted(set(latest.values()) ^ set(expected))
        raise RuntimeError(f"{len(latest)} alarms for {len(expected)} faults; at odds: {odd[:5]}")
    if len({(alarm.id, alarm.revision) for alarm in alarms}) < len(alarms):
        raise RuntimeError("An alarm stands twice on its topic.")
    return len(expected)


def simulate(rotor: int, seconds: int, onset_s: float) -> list[Frame]:
    errors_deg = tuple(1.5 * (FAULTY_BLADE.get(rotor) == blade) for blade in (1, 2, 3))
    turbine = SimulatedTurbine(
        weather=Weather(wind_m_s=7 + rotor),
        faults=[PitchError(errors_deg, onset_s=onset_s)],
        seed=rotor,
        rate_hz=RATE_HZ,
    )
    return SimulatedGateway("", turbine).frames(seconds, frame_s=1.0)
