"""The worker as a process: one Faust agent for each stage, from start to a clean stop."""

import asyncio
import gc
import logging
import signal
from collections.abc import AsyncIterable, Awaitable, Callable
from contextlib import suppress
from typing import Any, Final, TypeVar

from aiokafka.errors import (
    GroupAuthorizationFailedError,
    InvalidSessionTimeoutError,
    TopicAuthorizationFailedError,
)
from mode import CrashingSupervisor

from ...connections.endpoint import serve_metrics
from ...connections.kafka import kafka_options
from ...connections.redis import connect_redis, once, redis_errors
from ...connections.topics import ensure_topics
from ...schemas.errors import InputError
from ...schemas.settings import Settings
from .faust_hooks import Batch, BatchApp, BatchSchema
from .metrics import Metrics
from .records import Group
from .reloading import Reloader
from .runner import StageRunner
from .worker import Worker

log = logging.getLogger(__name__)
T = TypeVar("T")

FETCH_BYTES: Final = 12 * 2**20
"""Bounds a batch, and with it the worker's memory, however long the backlog is."""
STOP_PATIENCE_S: Final = 5.0


def run_worker(files: Reloader) -> None:
    """Run until SIGTERM or SIGINT."""
    settings = files.fleet.settings
    # No retries: after a failure the worker reads Redis again, rather than guess what was written.
    redis = connect_redis(settings.redis, **once(5))
    partitions = ensure_topics(settings.kafka)
    metrics = Metrics(settings)
    worker = Worker(files, redis, partitions, metrics)
    with redis_errors(settings.redis):
        worker.store.check_layout(partitions)
    worker.watch.start()
    files.start()
    with redis, serve_metrics(metrics) as port:
        gc.freeze()  # What has been imported need never be searched for garbage.
        asyncio.run(Agents(worker, settings).serve(port))
    log.info("Stopped.")


class Agents:
    def __init__(self, worker: Worker, settings: Settings) -> None:
        self._worker = worker
        self._settings = settings
        self._stop = asyncio.Event()
        self._failure: BaseException | None = None

    async def serve(self, metrics_port: int) -> None:
        loop = asyncio.get_running_loop()
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(self._stop.set))
        address = f"http://{self._settings.metrics.host}:{metrics_port}/metrics"
        log.info("Starting in %s mode, with metrics on %s", self._settings.mode, address)
        app = self._build()
        starting = asyncio.ensure_future(self._guard(app.start()))
        running = asyncio.ensure_future(self._guard(self._watch(app)))
        await self._stop.wait()
        await asyncio.wait([starting], timeout=STOP_PATIENCE_S)  # Faust cannot stop in mid-start.
        if self._failure is None:
            await _briefly(self._worker.close(app.group))
        await _briefly(self._worker.relay.close())
        await _briefly(app.stop())
        running.cancel()
        if self._failure is not None:
            raise _explained(self._failure, self._settings)

    def _build(self) -> BatchApp:
        app = BatchApp(
            self._settings.kafka.prefix,
            broker="kafka://",  # Selects the driver. The address is in consumer_options.
            agent_supervisor=CrashingSupervisor,
            topic_allow_declare=False,
            topic_disable_leader=True,
            stream_recovery_delay=0,
            stream_wait_empty=False,
        )
        app.consumer_options = _consumer_options(self._settings)
        app.source = self._next_batches
        app.bulk_topics = self._worker.topics.frames, self._worker.topics.acks
        for runner in self._worker.runners:
            topics = app.topic(*runner.route.inputs, acks=False, schema=BatchSchema())
            app.agent(topics, name=runner.name)(self._agent(runner))

        async def on_revoked(*_: Any, **__: Any) -> None:
            await self._guard(self._worker.release(app.group))

        self._on_revoked = on_revoked  # Faust holds its receivers weakly.
        app.on_partitions_revoked.connect(on_revoked)
        return app

    def _agent(self, runner: StageRunner) -> Callable[[Any], Awaitable[None]]:
        async def agent(batches: AsyncIterable[Batch]) -> None:
            async for batch in batches:
                await self._guard(self._worker.handle(runner, batch.parts))
                batch.parts.clear()
                batch.done.set()

        return agent

    async def _next_batches(self, group: Group) -> list[Batch]:
        fetched = await self._guard(self._worker.poll(group))
        if fetched is None:
            await asyncio.sleep(0.1)
        batches = []
        for runner in self._worker.runners:
            inputs = list(runner.route.inputs)
            if parts := [part for part in fetched or () if part.topic in inputs]:
                batches.append(Batch(inputs[-1], parts))
        return batches

    async def _watch(self, app: BatchApp) -> None:
        await app.wait_until_stopped()
        if not self._stop.is_set():
            raise app.crash_reason or RuntimeError("Faust stopped of its own accord.")

    async def _guard(self, work: Awaitable[T]) -> T | None:
        """End the process on an error that the worker has no answer to. Faust would carry on."""
        try:
            return await work
        except Exception as error:
            self._fail(error)
            return None
        except asyncio.CancelledError:
            self._fail(RuntimeError("The worker's task was cancelled while it ran."))
            raise

    def _fail(self, error: Exception) -> None:
        if not self._stop.is_set():
            self._failure = error
        self._stop.set()


def _consumer_options(settings: Settings) -> dict[str, Any]:
    session_ms = round(1000 * settings.worker.session_timeout_s)
    return kafka_options(settings.kafka) | {
        "client_id": "rotortrim-worker",
        "isolation_level": "read_committed",
        "metadata_max_age_ms": 5000,
        "session_timeout_ms": session_ms,
        "heartbeat_interval_ms": min(session_ms // 4, 500),
        "rebalance_timeout_ms": session_ms + 20_000,
        "request_timeout_ms": session_ms + 30_000,
        # The broker gathers each batch: it answers once it has enough, or has waited long enough.
        "fetch_min_bytes": FETCH_BYTES * 3 // 4,
        "fetch_max_wait_ms": round(1000 * settings.worker.batch_wait_s),
        "fetch_max_bytes": FETCH_BYTES,
        "max_partition_fetch_bytes": FETCH_BYTES,
    }


async def _briefly(work: Awaitable[None]) -> None:
    """A step of the stop. None is needed for safety, so none may hang on a server that is down."""
    with suppress(TimeoutError):
        await asyncio.wait_for(work, STOP_PATIENCE_S)


def _explained(error: BaseException, settings: Settings) -> BaseException:
    server = f"Kafka at {settings.kafka.broker}"
    if isinstance(error, GroupAuthorizationFailedError | TopicAuthorizationFailedError):
        return InputError(f"{server} does not allow a worker's reads ({error}). Check its ACLs.")
    if InvalidSessionTimeoutError.__name__ in repr(error):
        return InputError(
            f"{server} refuses worker.session_timeout_s = {settings.worker.session_timeout_s:g}. "
            "Keep it between the broker's group.min.session.timeout.ms and its maximum."
        )
    return error
