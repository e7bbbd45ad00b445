"""Setting up the process of a long-running command."""

import logging
import os
import time

from .console import plain

QUIET_FOR_S = 30.0


def use_one_core() -> None:
    """Call before NumPy loads. On matrices as small as ours, its threads only spin."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")


def log_to_stderr() -> None:
    """Our own news, and the libraries' errors."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Plain("%(asctime)s %(levelname)s %(name)s: %(message)s"))
    handler.addFilter(_Sparing())
    logging.basicConfig(level=logging.ERROR, handlers=[handler])
    logging.getLogger("rotortrim").setLevel(logging.INFO)
    # Faust names the loggers of its services, which tell of every step, after our subclasses.
    logging.getLogger("rotortrim.streams.worker.faust_hooks").setLevel(logging.ERROR)
    logging.getLogger("kafka").setLevel(logging.CRITICAL)  # Its errors reach us as exceptions.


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
