"""A server as a child process that never outlives its parent."""

import os
import random
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Final, Self

HOST: Final = "127.0.0.1"
DEPLOY: Final = Path(__file__).resolve().parents[1] / "deploy"
START_TIMEOUT_S: Final = 180
STOP_TIMEOUT_S: Final = 30


class Unavailable(Exception):
    """This machine cannot run the server. The message says what to do about it."""


def port_is_free(port: int) -> bool:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError:
            return False
    return True


def free_port() -> int:
    """A port under the ephemeral range, where no client takes it while its server restarts."""
    while not port_is_free(port := random.SystemRandom().randrange(12_000, 32_000)):
        pass
    return port


def find_program(*names: str, remedy: str) -> str:
    for name in names:
        if path := shutil.which(name):
            return path
    raise Unavailable(f"{names[0]} is not on PATH. {remedy}")


class Server:
    """Starts, stops and restarts on the same port and data. As a context manager it cleans up."""

    name = "server"

    def __init__(self, port: int | None = None) -> None:
        if os.name != "posix":
            raise Unavailable(f"A local {self.name} needs Linux or macOS. Use docker compose.")
        self.port = port or free_port()
        self.address = f"{HOST}:{self.port}"
        self._scratch = tempfile.TemporaryDirectory(prefix=f"rotortrim-{self.name.lower()}-")
        self.folder = Path(self._scratch.name)
        self.log = self.folder / "server.log"
        self._process: subprocess.Popen[bytes] | None = None
        self._tether: subprocess.Popen[bytes] | None = None

    def command(self) -> list[str]:
        """Write what the server needs into ``folder``, and give its command line."""
        raise NotImplementedError

    def ready(self) -> bool:
        """Whether this run of the server takes requests."""
        raise NotImplementedError

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self) -> Self:
        self.kill()
        if not port_is_free(self.port):
            raise Unavailable(f"{self.address} is in use. Stop what listens there.")
        command = self.command()
        with self.log.open("wb") as log:
            self._process = subprocess.Popen(
                command,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        # However this process ends, its end of the pipe closes and the read returns.
        self._tether = subprocess.Popen(
            ["sh", "-c", 'read line; kill -9 "$0"', str(self._process.pid)],
            stdin=subprocess.PIPE,
            start_new_session=True,
        )
        self._await_ready()
        return self

    def _await_ready(self) -> None:
        deadline = time.monotonic() + START_TIMEOUT_S
        while not self.ready():
            if not self.running or time.monotonic() > deadline:
                self.kill()
                raise RuntimeError(f"{self.name} did not start:\n{self.output()[-3000:]}")
            time.sleep(0.05)

    def output(self) -> str:
        """What the server has logged since it last started."""
        return self.log.read_text(errors="replace")

    def stop(self) -> None:
        """Shut down cleanly."""
        self.thaw()
        self._end(signal.SIGTERM)

    def kill(self) -> None:
        self._end(signal.SIGKILL)

    def restart(self, *, kill: bool = False) -> None:
        if not kill:
            self.stop()
        self.start()

    def freeze(self) -> None:
        """Keep every connection open and answer none, as behind a broken link."""
        if self._process:
            self._process.send_signal(signal.SIGSTOP)

    def thaw(self) -> None:
        if self._process:
            self._process.send_signal(signal.SIGCONT)

    def _end(self, how: signal.Signals) -> None:
        if self._process:
            self._process.send_signal(how)
            try:
                self._process.wait(STOP_TIMEOUT_S)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()
        if self._tether:
            self._tether.kill()
            self._tether.communicate()
        self._process = self._tether = None

    def close(self) -> None:
        """Kill the server and delete its data."""
        self.kill()
        self._scratch.cleanup()

    def __enter__(self) -> Self:
        try:
            return self.start()
        except BaseException:
            self.close()
            raise

    def __exit__(self, *_: object) -> None:
        self.close()
