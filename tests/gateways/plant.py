"""Real servers on a loop of their own, playing a table of samples."""

import asyncio
import threading
import time
from contextlib import contextmanager

import numpy as np

from rotortrim.jobs.sources import source_of
from rotortrim.schemas.settings import load_settings
from rotortrim.simulator.serving.run import gateway_settings
from services import free_port

CHANNELS = ("azimuth_deg", "rotor_speed_rpm", "accel_ss_m_s2")


def rotor(seconds):
    t = np.arange(1, 10 * seconds + 1) / 10
    return dict(zip(CHANNELS, (72 * t % 360, 12 + 0 * t, np.sin(np.radians(72 * t))), strict=True))


class Plant:
    def __init__(self, server, loop, folder):
        self.server, self._loop, self.config = server, loop, folder / "sources.toml"
        self.text = gateway_settings(server, 10)
        self.start_s = None

    def call(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(60)

    def play(self, table, speed=1.0, late={}, turbine="WT01"):  # noqa: B006
        """``late`` gives channels' delays in seconds of the wall clock."""

        async def run():
            self.start_s, began_s = time.time(), time.monotonic()
            sent, times = dict.fromkeys(table, 0), np.arange(len(table[CHANNELS[0]])) / 10
            while min(sent.values()) < len(times):
                elapsed_s = time.monotonic() - began_s
                for delay in {late.get(name, 0) for name in table}:
                    names = [name for name in table if late.get(name, 0) == delay]
                    due = int(np.clip((elapsed_s - delay) * speed * 10 + 1, 0, len(times)))
                    rows = slice(sent[names[0]], due)
                    if rows.start < due:
                        read = {name: table[name][rows].tolist() for name in names}
                        await self.server.publish(turbine, self.start_s + times[rows], read)
                        sent |= dict.fromkeys(names, due)
                await asyncio.sleep(0.02)

        return asyncio.run_coroutine_threadsafe(run(), self._loop)

    def settings(self, *changes, more=""):
        text = self.text
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        self.config.write_text(text.replace("rate_hz", f"{more}\nrate_hz"), encoding="utf-8")
        return load_settings(self.config)

    def source(self, *changes, more="", writes=False):
        return source_of(self.settings(*changes, more=more), "WT01", writes)


@contextmanager
def serving(kind, folder, channels=CHANNELS, url=None, turbines=("WT01",)):
    scheme = "modbus" if "Modbus" in kind.__name__ else "opc.tcp"
    server = kind(
        url or f"{scheme}://127.0.0.1:{free_port()}", dict.fromkeys(turbines, channels), 3
    )
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    plant = Plant(server, loop, folder)

    async def stop():
        await server.stop()
        for task in asyncio.all_tasks() - {asyncio.current_task()}:
            task.cancel()

    try:
        plant.call(server.start())
        yield plant
        plant.call(stop())
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
