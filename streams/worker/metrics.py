"""A worker's metrics. Observing keeps each turbine's latest messages; a scrape makes the series."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Final

from msgspec.structs import replace
from prometheus_client import CollectorRegistry, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from ...schemas.base import FORGOTTEN, Tally
from ...schemas.commands import Command
from ...schemas.diagnoses import Diagnosis
from ...schemas.features import Features
from ...schemas.operations import TrimStatus
from ...schemas.rejections import Rejection
from ...schemas.settings import Settings
from .metrics_turbines import Latest, turbine_metrics

STALLED_AFTER_S: Final = 120
COMMIT_BUCKETS_S: Final = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 2.5, 10)
_COUNTERS: Final = {
    "consumed_messages": ("topic", "Messages read."),
    "blocks": ("outcome", "Blocks of revolutions: used, or why they were left out."),
    "commands": ("purpose", "Pitch commands issued."),
    "rejections": ("reason", "Records sent to the rejected topic."),
    "events": ("event", "Irregularities that were handled, such as a repeated frame."),
}


class Metrics:
    """Written from the worker's loop and read from the endpoint's threads."""

    def __init__(self, settings: Settings, clock: Callable[[], float] = time.time) -> None:
        self.settings = settings
        self.registry = CollectorRegistry(auto_describe=False)
        self._clock = clock
        self._turbines: dict[int, dict[str, Latest]] = {}
        self._lag: dict[tuple[str, int], int] = {}
        self._counts: dict[str, Counter[str]] = {name: Counter() for name in _COUNTERS}
        # A series that first appears at 1 shows no increase.
        self._counts["commands"].update(probe=0, correct=0, revert=0)
        self._problems = {"worker": "starting"}
        self._beat_s = clock()
        self._commits = Histogram(
            "rotortrim_commit_duration_seconds",
            "Time to commit state, offsets and outbox.",
            buckets=COMMIT_BUCKETS_S,
            registry=self.registry,
        )
        self.halted = False
        """Whether the whole fleet is halted."""
        self.topic_concerns = 0
        self.settings_refused = False
        ProcessCollector(registry=self.registry)
        self.registry.register(self)

    def observe(self, partition: int, outputs: Iterable[object]) -> None:
        """Take in committed outputs of any stage, or stored ones when a partition is claimed."""
        turbines = self._turbines.setdefault(partition, {})
        for output in outputs:
            if isinstance(output, Tally) and output.event == FORGOTTEN:
                turbines.pop(output.turbine, None)
            elif isinstance(output, Tally):
                self.count(output.event)
            elif isinstance(output, Features):
                self._counts["blocks"][output.left_out or "used"] += 1
            elif isinstance(output, Diagnosis):
                latest = turbines.setdefault(output.turbine, Latest())
                latest.diagnosis = replace(output, observed={}, warnings=(), notes=())  # No series.
                latest.heard_s = output.received_s or self._clock()
            elif isinstance(output, TrimStatus):
                turbines.setdefault(output.turbine, Latest()).status = output
            elif isinstance(output, Command):
                self._counts["commands"][output.purpose] += 1
            elif isinstance(output, Rejection):
                self._counts["rejections"][output.reason] += 1

    def drop(self, partition: int) -> None:
        """Forget a partition that has gone to another worker, and its turbines."""
        self._turbines.pop(partition, None)
        self._lag = {key: lag for key, lag in self._lag.items() if key[1] != partition}

    def consumed(self, topic: str, messages: int) -> None:
        self._counts["consumed_messages"][_short(topic)] += messages

    def lag(self, topic: str, partition: int, messages: int) -> None:
        self._lag[_short(topic), partition] = max(messages, 0)

    def committed(self, seconds: float) -> None:
        self._commits.observe(seconds)

    def count(self, event: str, times: int = 1) -> None:
        """``event`` is a word from a fixed set, never a user's text."""
        self._counts["events"][event] += times

    def beat(self) -> None:
        """Show that the worker's loop turns. Call it every few seconds, also when idle."""
        self._beat_s = self._clock()

    def problem(self, part: str, text: str | None) -> None:
        """Say why ``part`` keeps the worker from being ready, or None once it does not."""
        if text is None:
            self._problems.pop(part, None)
        else:
            self._problems[part] = text

    def why_unhealthy(self) -> str:
        """Empty unless a restart would help. A server's outage is no such case."""
        stalled_s = self._clock() - self._beat_s
        return f"stalled for {stalled_s:.0f} s" if stalled_s > STALLED_AFTER_S else ""

    def why_not_ready(self) -> str:
        problems = self._problems.copy().items()
        return self.why_unhealthy() or "; ".join(f"{part}: {text}" for part, text in problems)

    def collect(self) -> Iterator[Metric]:
        # dict.copy() is atomic, so the worker's loop needs no lock.
        partitions = self._turbines.copy()
        turbines = {id_: own for some in partitions.values() for id_, own in some.copy().items()}
        limit = self.settings.metrics.max_turbines
        yield from turbine_metrics(turbines, limit, self._clock())
        for name, value, text in (
            ("ready", not self.why_not_ready(), "1 while the worker can do its work."),
            ("fleet_halted", self.halted, "1 while trimming is halted for the whole fleet."),
            ("topic_concerns", self.topic_concerns, "Faults in the topics' settings."),
            ("settings_refused", self.settings_refused, "1 while changed files are not in force."),
            ("turbines", len(turbines), "Turbines on this worker."),
            ("turbines_omitted", max(len(turbines) - limit, 0), "Those past metrics.max_turbines."),
        ):
            yield GaugeMetricFamily(f"rotortrim_{name}", text, value=value)
        info = GaugeMetricFamily("rotortrim_worker_info", "The worker's mode.", labels=["mode"])
        info.add_metric([self.settings.mode], 1)
        yield info
        lags = GaugeMetricFamily(
            "rotortrim_lag_messages", "Messages not yet read.", labels=["topic", "partition"]
        )
        for (topic, partition), lag in self._lag.copy().items():
            lags.add_metric([topic, str(partition)], lag)
        yield lags
        for name, (label, text) in _COUNTERS.items():
            counter = CounterMetricFamily(f"rotortrim_{name}", text, labels=[label])
            for value, count in dict.copy(self._counts[name]).items():
                counter.add_metric([value], count)
            yield counter


def _short(topic: str) -> str:
    return topic.rpartition(".")[2]
