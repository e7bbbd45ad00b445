"""Real servers on a loop of their own, playing a table of samples."""

import asyncio
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import numpy as np
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from rotortrim.jobs.sources import source_of
from rotortrim.schemas.settings import load_settings
from rotortrim.simulator.serving.run import gateway_settings
from services import free_port

CHANNELS = ("azimuth_deg", "rotor_speed_rpm", "accel_ss_m_s2")
PITCHES = ("pitch1_deg", "pitch2_deg", "pitch3_deg")


def rotor(seconds):
    t = np.arange(1, 10 * seconds + 1) / 10
    return dict(zip(CHANNELS, (72 * t % 360, 12 + 0 * t, np.sin(np.radians(72 * t))), strict=True))


class Plant:
    def __init__(self, server, loop, folder):
        self.server, self._loop, self.config = server, loop, folder / "sources.toml"
        self.text = gateway_settings(server, 10)
        self.start_s, self.held = None, []

    def start(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    def call(self, work):
        return self.start(work).result(240)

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

        return self.start(run())

    def turn(self, drives=lambda offsets: offsets):
        """Run every rotor, with encoders that show what ``drives`` makes of its offsets."""

        async def run():
            while True:
                for turbine, names in self.server.channels.items():
                    now_s, pitch = time.time(), np.zeros(3)
                    if PITCHES[0] in names:
                        self.held.append(await self.server.offsets(turbine))
                        pitch = 4 + np.sin(now_s) + np.array(drives(self.held[-1]))
                    values = [72 * now_s % 360, 12, np.sin(0.4 * np.pi * now_s), *pitch]
                    read = dict(zip(CHANNELS + PITCHES, values, strict=True))
                    await self.server.publish(turbine, [now_s], {n: [read[n]] for n in names})
                await asyncio.sleep(0.05 if len(self.server.channels) < 5 else 0.3)

        return self.start(run())

    def offsets(self, turbine="WT01"):
        return self.call(self.server.offsets(turbine))

    def settings(self, *changes, more=""):
        text = self.text
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        self.config.write_text(text.replace("\nrate_hz", f"\n{more}\nrate_hz"), encoding="utf-8")
        return load_settings(self.config)

    def source(self, *changes, more="", writes=False):
        return source_of(self.settings(*changes, more=more), "WT01", writes)


@contextmanager
def serving(kind, folder, channels=CHANNELS, url=None, turbines=("WT01",), **more):
    scheme = "modbus" if "Modbus" in kind.__name__ else "opc.tcp"
    server = kind(
        url or f"{scheme}://127.0.0.1:{free_port()}", dict.fromkeys(turbines, channels), 3
    )
    vars(server).update(more)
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
        try:
            yield plant
        finally:
            plant.call(stop())
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def certify(folder, name):
    key, now = rsa.generate_private_key(65537, 2048), datetime.now(UTC)
    subject = x509.Name.from_rfc4514_string(f"CN={name}")
    uri = x509.SubjectAlternativeName([x509.UniformResourceIdentifier(f"urn:{name}")])
    builder = x509.CertificateBuilder(
        subject, subject, key.public_key(), 1, now - timedelta(1), now + timedelta(1)
    )
    signed = builder.add_extension(uri, False).sign(key, hashes.SHA256())
    (folder / f"{name}.der").write_bytes(signed.public_bytes(serialization.Encoding.DER))
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    (folder / f"{name}.pem").write_bytes(key.private_bytes(*form, serialization.NoEncryption()))
