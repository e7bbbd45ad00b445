"""However a recording ends, what was read can be read."""

import asyncio
import signal
import time
from contextlib import asynccontextmanager, suppress

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from benchmarks.command import running
from rotortrim.cli.main import build_app
from rotortrim.gateways import tasks
from rotortrim.gateways.sources.base import Source
from rotortrim.jobs.record import record
from rotortrim.schemas.errors import InputError
from rotortrim.schemas.settings.source import SourceSettings, Tag
from rotortrim.simulator.serving.opcua import OpcUaServer
from tests.gateways.disk import no_file_over
from tests.gateways.plant import rotor, serving
from tests.server_fixtures import eventually


class Turning(Source):
    """At 12 rpm, and many times faster than real time."""

    port = 1
    deaf = False

    def __init__(self):
        tags = {"azimuth_deg": Tag(address=0)}
        super().__init__("WT01", SourceSettings(url="test://127.0.0.1"), tags, ())

    @asynccontextmanager
    async def connected(self):
        yield

    async def stream(self):
        for second in range(10**6):
            times = (second + np.arange(10) / 10).tolist()
            self.timeline.add({"azimuth_deg": [(t, 72 * t % 360) for t in times]})
            with suppress(*[asyncio.CancelledError] * self.deaf):
                await asyncio.sleep(0.01)


def is_whole(table):
    apart = (table.azimuth_deg - 72 * table.time_s + 180) % 360 - 180
    return len(table) > 10 and apart.abs().max() < 1e-3


@pytest.mark.timeout(60)
def test_a_library_that_swallows_cancellation_cannot_hang_the_recording(tmp_path, monkeypatch):
    monkeypatch.setattr(tasks, "PATIENCE_S", 0.01)
    source, seconds = Turning(), []
    source.deaf = True
    record(source, 1e6, tmp_path / "a.parquet", seconds.append, lambda: sum(seconds) > 5)
    assert is_whole(pd.read_parquet(tmp_path / "a.parquet"))
    assert [path.name for path in tmp_path.iterdir()] == ["a.parquet"]


@pytest.mark.parametrize(("room", "kept"), [(600, "a.part.csv"), (20_000, "a.parquet")])
def test_a_full_disk_leaves_what_was_read_and_says_where(tmp_path, room, kept):
    source = Turning()
    with no_file_over(room), pytest.raises(InputError, match=f"What was read is in .*{kept}"):
        record(source, 2 if kept.endswith("csv") else 1e6, tmp_path / "a.parquet")
    assert [path.name for path in tmp_path.iterdir()] == [kept]
    assert is_whole((pd.read_csv if kept.endswith("csv") else pd.read_parquet)(tmp_path / kept))


def test_an_old_recording_is_replaced_only_when_asked_and_a_closed_terminal_loses_nothing(tmp_path):
    (out := tmp_path / "a.parquet").write_bytes(b"last week's")
    with serving(OpcUaServer, tmp_path) as plant:
        plant.settings()
        words = ["record", "--config", str(plant.config), "--out", str(out)]
        assert "--force" in str(CliRunner().invoke(build_app(), [*words, "--seconds=1"]).exception)
        plant.play(rotor(120))
        began_s, part = time.time(), tmp_path / "a.part.csv"
        before = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests may run under nohup.
        with running(tmp_path / "log", *words, "--force") as process:
            signal.signal(signal.SIGHUP, before)
            eventually(lambda: part.exists() and part.read_text().count("\n") > 5)
            assert out.read_bytes() == b"last week's"
            process.send_signal(signal.SIGHUP)
            assert process.wait(60) == 0
    table = pd.read_parquet(out)
    assert len(table) >= 5 and table.time_s[0] > began_s - 1 and not part.exists()
