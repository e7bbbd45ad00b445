"""Seeded random faults against two workers, compared with an undisturbed run.

Run as ``python -m benchmarks.chaos``. It exits with 1 if the two runs differ.
"""

import argparse
import json
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from itertools import zip_longest
from typing import Any, Final

from redis import RedisError

from benchmarks.drill import Drill, Story, count, without_repeats
from benchmarks.havoc import SESSION_TIMEOUT_S, Havoc
from benchmarks.rig import Rig
from benchmarks.worker_process import until
from rotortrim.jobs.halt import halt_turbine
from rotortrim.jobs.operate import control_room
from rotortrim.schemas.commands import Command
from rotortrim.schemas.diagnoses import Alarm, Diagnosis
from rotortrim.schemas.operations import AuditEntry, Control
from rotortrim.simulator.faults import Fault, Mass, PitchError
from rotortrim.simulator.gateway import SimulatedGateway
from rotortrim.simulator.turbine import SimulatedTurbine
from services.clusters import KafkaCluster, RedisCluster

TURBINES: Final = 24
STEP_S: Final = 60.0
SETTINGS: Final = {
    "mode": "auto",
    "kafka.partitions": 4,
    "kafka.replication_factor": 3,
    "trim.max_concurrent": TURBINES,
    "worker.batch_wait_s": 0.05,
    "worker.session_timeout_s": SESSION_TIMEOUT_S,
}
KINDS: Final = (Diagnosis, Alarm, Command, AuditEntry)


def fleet(seed: int, seconds: float) -> list[SimulatedGateway]:
    """Rotor faults begin all through the run, so that alarms and commands are always under way."""
    gateways = []
    for number in range(TURBINES):
        onset_s = 0.8 * seconds * number / TURBINES
        blade = [float(index == number % 3) for index in range(3)]
        size_deg = (-1) ** number * (0.7 + 0.35 * (number % 5))
        pitch = PitchError(tuple(size_deg * one for one in blade), onset_s=onset_s)
        mass = Mass(tuple(4000 * one for one in blade), onset_s=onset_s)
        faults: list[Fault] = [[pitch], [pitch], [mass], []][number % 4]
        turbine = SimulatedTurbine(faults=faults, seed=(seed, number))
        gateways.append(SimulatedGateway(f"WT{number:02}", turbine))
    return gateways


def play(
    drill: Drill,
    steps: int,
    step: Callable[[], object],
    outage: Callable[[], AbstractContextManager[object]] = nullcontext,
) -> Story:
    """Every ten minutes, the turbine that was commanded last is halted for three."""
    rig = drill.rig
    for number in range(1, steps + 1):
        if number % 10 == 5 and drill.applied:
            rig.settle()
            latest = max(drill.gateways.values(), key=lambda one: one.guard.state.applied_s or 0)
            with outage():
                order, _ = halt_turbine(rig.settings, latest.id, "ada")
            drill.halted.add(latest.id)
            place = rig.partition_of(latest.id)
            until(partial(_has_obeyed, rig, place, order))
        elif number % 10 == 8 and drill.halted:
            with control_room(rig.settings) as room:
                if not room.order("resume", drill.halted.pop(), "ada", wait_s=120):
                    raise RuntimeError("No worker took a resume.")
        print(f"{number:4} {step() or ''}", flush=True)
    rig.settle()
    return drill.story()


def _has_obeyed(rig: Rig, partition: int, order: Control) -> bool:
    with suppress(RedisError):
        return rig.store.has_obeyed("rebalance", partition, order)
    return False


def run(kafka: KafkaCluster, redis: RedisCluster, faults: int, seed: int) -> dict[str, Any]:
    settings = SETTINGS | redis.settings
    with Rig(kafka.address, redis.nodes[0].url, settings) as rig:
        drill = Drill(rig, fleet(seed, faults * STEP_S), STEP_S)
        rig.start_worker()
        expected = play(drill, faults, drill.step)
        rig.erase()
    with Rig(kafka.address, redis.nodes[0].url, settings) as rig:
        drill = Drill(rig, fleet(seed, faults * STEP_S), STEP_S)
        havoc = Havoc(drill, kafka, redis, seed)
        story = play(drill, faults, havoc.step, havoc.one_server_away)
        return {
            "faults": dict(havoc.dealt),
            **compare(story, expected),
            "applied_twice": sum(times > 1 for times in drill.applied.values()),
            "against_a_halt": drill.against_a_halt,
            "outboxes_inherited": sum(one.log().count("unfinished") for one in rig.workers),
        }


def compare(story: Story, expected: Story) -> dict[str, Any]:
    heard, due = without_repeats(story), without_repeats(expected)
    unequal = [key for key in sorted(heard.keys() | due.keys()) if heard.get(key) != due.get(key)]
    firsts = {
        " ".join(key): _first_difference(heard.get(key, []), due.get(key, [])) for key in unequal
    }
    return {
        "undisturbed": {kind.__name__: count(expected, kind) for kind in KINDS},
        "on_the_topics": {kind.__name__: count(story, kind) for kind in KINDS},
        "differing": {name: pair for name, pair in firsts.items() if pair},
        "answers_reordered": [name for name, pair in firsts.items() if not pair],
    }


def _first_difference(heard: list[Any], due: list[Any]) -> tuple[Any, Any] | None:
    """A gateway's answers come on a topic of their own, and may be audited sooner or later."""

    def is_answer(item: Any) -> bool:
        return item.get("event") in ("acknowledged", "gateway_refused")

    pairs = zip_longest(sorted(heard, key=is_answer), sorted(due, key=is_answer))
    return next((pair for pair in pairs if pair[0] != pair[1]), None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    print("An undisturbed run first, then one fault in each minute of the same data.", flush=True)
    with KafkaCluster() as kafka, RedisCluster() as redis:
        result = run(kafka, redis, arguments.faults, arguments.seed)
    print(json.dumps(result))
    sys.exit(bool(result["differing"] or result["applied_twice"] or result["against_a_halt"]))


if __name__ == "__main__":
    main()
