"""Any ``rotortrim`` command as a child process that may be killed."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.worker_process import REPOSITORY, ROTORTRIM


@contextmanager
def running(log: Path, *words: object) -> Iterator["subprocess.Popen[bytes]"]:
    """It is killed at the end of the block. Its output is added to ``log``."""
    with log.open("ab") as output:
        command = [sys.executable, *ROTORTRIM, *map(str, words)]
        process = subprocess.Popen(command, cwd=REPOSITORY, stdout=output, stderr=output)
    try:
        yield process
    except BaseException as error:
        error.add_note(log.read_text()[-3000:])
        raise
    finally:
        process.kill()
        process.wait()
