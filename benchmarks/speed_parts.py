"""Where a frame's cost goes: ``make bench``'s backlog, through workers that stop short.

Run as ``python -m benchmarks.speed_parts``. The last line is JSON.
"""

import json
import sys
from collections import defaultdict
from statistics import median
from typing import Final

from benchmarks.rig import Rig
from benchmarks.speed import REPEATS, SECONDS, TURBINES, time_peer, time_worker
from benchmarks.speed_load import SETTINGS, Load
from services import KafkaServer, RedisServer

LEFT_OUT: Final = {
    "reading": "features.stage.FeaturesStage.step",
    "features": "detect.stage.DetectStage.step",
    "all_but_fits": "detect.rotor.refit",
    "all": "",
}
"""By how far the worker goes, the function under ``rotortrim.streams`` that gives nothing."""
_LAUNCHER: Final = """
import sys
from unittest.mock import patch
from rotortrim.cli.main import main
if path := sys.argv.pop(1):
    patch(f"rotortrim.streams.{path}", lambda *_: []).start()
main()
"""


def main() -> None:
    load, runs = Load(SECONDS), defaultdict(list)
    with KafkaServer() as kafka, RedisServer() as redis:
        for part, path in [*LEFT_OUT.items()] * REPEATS:
            with Rig(kafka.address, redis.url, SETTINGS) as rig:
                frames = load.fill(rig, TURBINES, SECONDS)
                costs = time_worker(rig, frames, {}, ("-c", _LAUNCHER, path))
                runs[part].append(costs["rotortrim"])
                runs["aiokafka"].append(time_peer(rig, "aiokafka", frames))
                rig.erase()
            print(f"{part}: {runs[part][-1]:.1f} µs a frame", file=sys.stderr)
    medians = {part: round(median(costs), 1) for part, costs in runs.items()}
    print(json.dumps({"cpu_us_per_frame": medians}))


if __name__ == "__main__":
    main()
