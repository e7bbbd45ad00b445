"""The gateway's CPU for OPC UA turbines of 10 channels at 10 Hz, beside a bare subscriber's.

Run as ``python -m benchmarks.gateway_speed``. Both hold one session for each turbine.
"""

import argparse
import asyncio
import json
import multiprocessing
import tempfile
import time
from pathlib import Path
from typing import Any, Final

import numpy as np
import psutil
from asyncua.client.client import Client

from benchmarks.command import running
from benchmarks.rig import Rig
from benchmarks.worker_process import until
from rotortrim.schemas import channels as ch
from rotortrim.schemas.codec import decode_frame
from rotortrim.simulator.serving.opcua import OpcUaServer
from rotortrim.simulator.serving.run import gateway_settings
from services import KafkaServer, RedisServer, free_port

CHANNELS: Final = (ch.AZIMUTH, ch.SPEED, *ch.ROOT_CHANNELS[:3], *ch.ACCELEROMETERS, ch.POWER)
WARM_UP_S: Final = 10


def serve(server: OpcUaServer, ready: Any) -> None:
    async def run() -> None:
        await server.start()
        ready.set()
        random, now_s = np.random.default_rng(0), time.time()
        while True:
            now_s += 0.1
            await asyncio.sleep(now_s - time.time())
            for turbine in server.channels:
                read = {name: [random.random()] for name in CHANNELS}
                await server.publish(turbine, [now_s], read)

    asyncio.run(run())


def subscribe(server: OpcUaServer, count: Any) -> None:
    class Handler:
        def datachange_notification(self, *_: object) -> None:
            count.value += 1

    async def run() -> None:
        for turbine in server.channels:
            client: Any = Client(server.url)
            await client.connect()
            names = (
                json.loads(server.address(turbine, name)).partition(";")[2] for name in CHANNELS
            )
            nodes = [client.get_node(f"ns=2;{name}") for name in names]
            subscription = await client.create_subscription(500, Handler())
            await subscription.subscribe_data_change(nodes, queuesize=100)
        await asyncio.Event().wait()

    asyncio.run(run())


def share_of_a_core(pid: int | None, seconds: float) -> float:
    time.sleep(WARM_UP_S)
    process = psutil.Process(pid)
    before = sum(process.cpu_times()[:2])
    time.sleep(seconds)
    return (sum(process.cpu_times()[:2]) - before) / seconds


def measure(turbines: int, seconds: float, folder: Path) -> dict[str, float]:
    channels = {f"WT{number:03}": CHANNELS for number in range(turbines)}
    server = OpcUaServer(f"opc.tcp://127.0.0.1:{free_port()}", channels, 3)
    server.writable = False
    ready, count = multiprocessing.Event(), multiprocessing.RawValue("q")
    multiprocessing.Process(target=serve, args=(server, ready), daemon=True).start()
    ready.wait()
    bare = multiprocessing.Process(target=subscribe, args=(server, count), daemon=True)
    bare.start()
    until(lambda: count.value)
    bare_share = share_of_a_core(bare.pid, seconds)
    bare.kill()
    with KafkaServer() as kafka, RedisServer() as redis, Rig(kafka.address, redis.url) as rig:
        config = folder / "gateway.toml"
        config.write_text(rig.config.read_text() + gateway_settings(server, 10))
        with running(folder / "log", "gateway", "--config", config) as gateway:
            share = share_of_a_core(gateway.pid, seconds)
        frames = [decode_frame(record.value) for record in rig.records(rig.topics.frames)]
    whole = sum(np.isfinite(np.frombuffer(frame.samples, "<f4")).sum() for frame in frames)
    if min(whole, count.value) < 100 * turbines * seconds:
        raise RuntimeError(
            f"Samples were lost: {whole} reached Kafka, {count.value} the bare client."
        )
    return {
        "gateway_turbines_per_core": round(turbines / share),
        "bare_turbines_per_core": round(turbines / bare_share),
        "ratio": round(share / bare_share, 2),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turbines", type=int, default=30)
    parser.add_argument("--seconds", type=float, default=30)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps(measure(arguments.turbines, arguments.seconds, Path(folder))))


if __name__ == "__main__":
    main()
