"""What metrics cost a worker: observing a block, and a scrape of the most turbines it will show."""

import json
import time

from msgspec.structs import replace
from prometheus_client import generate_latest

from rotortrim.schemas.diagnoses import Diagnosis
from rotortrim.schemas.fleet import Fleet
from rotortrim.schemas.operations import TrimStatus
from rotortrim.simulator.gateway import SimulatedGateway
from rotortrim.simulator.turbine import SimulatedTurbine
from rotortrim.streams.local import LocalPipeline
from rotortrim.streams.worker.metrics import Metrics

SCRAPE_INTERVAL_S = 30


def main() -> None:
    fleet = Fleet()
    frames = SimulatedGateway("WT01", SimulatedTurbine()).frames(600)
    outputs = LocalPipeline(fleet).feed(frames)
    diagnosis = [output for output in outputs if isinstance(output, Diagnosis)][-1]
    ids = [f"WT{number}" for number in range(fleet.settings.metrics.max_turbines)]
    diagnoses = [replace(diagnosis, turbine=id_) for id_ in ids]
    metrics = Metrics(fleet.settings)
    metrics.observe(0, [*diagnoses, *(TrimStatus(turbine=id_, phase="idle") for id_ in ids)])

    began_s = time.process_time()
    metrics.observe(0, diagnoses)
    observed_s = time.process_time()
    page = generate_latest(metrics.registry)
    scrape_s = time.process_time() - observed_s
    figures = {
        "turbines": len(ids),
        "series_per_turbine": page.count(b'turbine="WT0"'),
        "observe_us_per_block": round(1e6 * (observed_s - began_s) / len(ids), 2),
        "scrape_cpu_s": round(scrape_s, 2),
        "share_of_a_core": round(scrape_s / SCRAPE_INTERVAL_S, 3),
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
