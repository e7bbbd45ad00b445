"""Ending asynchronous work for certain. The protocols' libraries can swallow a cancellation."""

import asyncio
from collections.abc import Collection, Coroutine
from typing import Any, Final

PATIENCE_S: Final = 2.0
"""For a task to close its session, before it is cancelled again."""
TRIES: Final = 3


def run_to_end(work: Coroutine[Any, Any, None]) -> None:
    """As ``asyncio.run``, which cancels what is left only once and then waits for ever."""
    loop = asyncio.new_event_loop()
    try:
        loop.run_until_complete(work)
    finally:
        loop.run_until_complete(_cancel(asyncio.all_tasks(loop)))
        loop.close()


async def _cancel(tasks: Collection["asyncio.Future[Any]"]) -> None:
    for _ in range(TRIES):
        if running := [task for task in tasks if task.cancel()]:
            await asyncio.wait(running, timeout=PATIENCE_S)
