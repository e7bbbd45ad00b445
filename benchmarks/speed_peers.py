"""Readers that only count, each run in a process of its own. Nothing here imports rotortrim.

Usage: speed_peers.py READER BROKER TOPIC RECORDS. It prints its CPU microseconds for each record.
"""

import asyncio
import importlib
import os
import sys
import time
from typing import Any


class Meter:
    """Times from the first record to the last, which leaves start-up out, then ends the process."""

    def __init__(self, records: int) -> None:
        self._records, self._seen, self._untimed, self._began_s = records, 0, 0, 0.0

    def count(self, records: int = 1) -> None:
        if not self._seen:
            self._untimed, self._began_s = records, time.process_time()
        self._seen += records
        if self._seen >= self._records:
            spent_s = time.process_time() - self._began_s
            os.write(1, f"\n{1e6 * spent_s / (self._seen - self._untimed)}\n".encode())
            os._exit(0)


def faust_noop(broker: str, topic: str, meter: Meter) -> None:
    import faust

    async def count(stream: Any) -> None:
        async for _ in stream:
            meter.count()

    async def run() -> None:
        app = faust.App(f"{topic}-faust", broker=f"kafka://{broker}", web_enabled=False)
        app.agent(app.topic(topic, value_serializer="raw"))(count)
        await app.start()
        await app.wait_until_stopped()

    asyncio.run(run())


def aiokafka(broker: str, topic: str, meter: Meter) -> None:
    from aiokafka import AIOKafkaConsumer

    async def run() -> None:
        async with AIOKafkaConsumer(
            topic,
            bootstrap_servers=broker,
            group_id=f"{topic}-aiokafka",
            auto_offset_reset="earliest",
        ) as consumer:
            while True:
                fetched = await consumer.getmany(timeout_ms=1000)
                meter.count(sum(map(len, fetched.values())))

    asyncio.run(run())


def quix(broker: str, topic: str, meter: Meter) -> None:
    app = importlib.import_module("quixstreams").Application(
        broker_address=broker, consumer_group=f"{topic}-quix", auto_offset_reset="earliest"
    )
    app.dataframe(app.topic(topic, value_deserializer="bytes")).update(lambda _: meter.count())
    app.run()


if __name__ == "__main__":
    reader = {one.__name__: one for one in (faust_noop, aiokafka, quix)}[sys.argv[1]]
    reader(sys.argv[2], sys.argv[3], Meter(int(sys.argv[4])))
