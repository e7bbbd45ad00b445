"""Setting up the process of a long-running command."""

import ctypes
import logging
import os
import platform
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Final

from ..schemas.text import plain

QUIET_FOR_S: Final = 30.0
M_TRIM_THRESHOLD: Final = -1
M_MMAP_THRESHOLD: Final = -3


def use_one_core() -> None:
    """Call before NumPy loads. On matrices as small as ours, its threads only spin."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")


def keep_freed_memory() -> None:
    """glibc would hand each fetch's buffers back to the kernel, and fault them in again."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(M_TRIM_THRESHOLD, 256 * 2**20)


def log_to_stderr() -> None:
    """Our own news, and the libraries' errors."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Plain("%(asctime)s %(levelname)s %(name)s: %(message)s"))
    handler.addFilter(_Sparing())
    logging.basicConfig(level=logging.ERROR, handlers=[handler])
    logging.getLogger("rotortrim").setLevel(logging.INFO)
    # Faust names the loggers of its services, which tell of every step, after our subclasses.
    logging.getLogger("rotortrim.streams.worker.faust_hooks").setLevel(logging.ERROR)
    for library in ("kafka", "asyncua", "pymodbus"):  # Their errors reach us as exceptions.
        logging.getLogger(library).setLevel(logging.CRITICAL)


@contextmanager
def stop_on_signal() -> Iterator[threading.Event]:
    """Poll the event. To wait on it would hold the lock that the handler needs."""
    stop, signals = threading.Event(), [signal.SIGINT, signal.SIGTERM]
    if os.name == "posix" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As by nohup.
        signals.append(signal.SIGHUP)
    before = [signal.signal(number, lambda *_: stop.set()) for number in signals]
    try:
        yield stop
    finally:
        for number, handler in zip(signals, before, strict=True):
            signal.signal(number, handler)


class _Plain(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return plain(super().formatMessage(record))


class _Sparing(logging.Filter):
    """In an outage the Kafka client logs each retry. This lets each kind through twice a minute."""

    def __init__(self) -> None:
        super().__init__()
        self._last_s: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        source, now_s = (record.pathname, record.lineno), time.monotonic()
        if record.name.startswith("rotortrim"):
            return True
        if now_s < self._last_s.get(source, -QUIET_FOR_S) + QUIET_FOR_S:
            return False
        self._last_s[source] = now_s
        return True
