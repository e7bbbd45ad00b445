"""``rotortrim worker`` as a child process that a test or a benchmark may break."""

import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Final, TypeVar
from urllib.request import ProxyHandler, build_opener

from prometheus_client.parser import text_string_to_metric_families

T = TypeVar("T")

ROTORTRIM: Final = ("-m", "rotortrim.cli")
REPOSITORY: Final = Path(__file__).resolve().parents[1]


def until(check: Callable[[], T | None], timeout_s: float = 120, every_s: float = 0.05) -> T:
    """The first true value of ``check()``."""
    deadline = time.monotonic() + timeout_s
    while not (value := check()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{check.__qualname__} is still {value!r} after {timeout_s} s")
        time.sleep(every_s)
    return value


class WorkerProcess:
    """``launcher`` is Python's arguments up to the command's own."""

    def __init__(self, config: Path, log: Path, launcher: Sequence[str] = ROTORTRIM) -> None:
        self._log = log
        with log.open("wb") as output:
            self.process = subprocess.Popen(
                [sys.executable, *launcher, "worker", "--config", config],
                cwd=REPOSITORY,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )

    @property
    def alive(self) -> bool:
        return self.process.poll() is None

    def log(self) -> str:
        return self._log.read_text()

    def partitions(self) -> set[int] | None:
        """Those that it last said it had. None before it has joined the group."""
        found = re.findall(r"Ready, with partitions \[(.*)\]", self.log())
        if not found and not self.alive:
            raise RuntimeError(f"The worker has ended:\n{self.log()}")
        return {int(number) for number in found[-1].split(",") if number} if found else None

    def await_ready(self) -> "WorkerProcess":
        until(lambda: self.partitions() is not None)
        return self

    def get(self, path: str) -> str:
        address = until(lambda: re.search(r"metrics on (http://\S+)/metrics", self.log()))[1]
        with build_opener(ProxyHandler({})).open(address + path, timeout=60) as response:
            return response.read().decode()

    def metric(self, name: str, **labels: str) -> float:
        """The sum of the samples that have these labels."""
        lines = (line for line in self.get("/metrics").splitlines() if line.startswith(name))
        return sum(
            sample.value
            for family in text_string_to_metric_families("\n".join(lines) + "\n")
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        )

    def freeze(self) -> None:
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self) -> None:
        self.process.send_signal(signal.SIGCONT)

    def stop(self) -> int:
        """SIGTERM. Returns the exit status."""
        self.process.terminate()
        return self.process.wait(60)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
