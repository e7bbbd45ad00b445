"""How a worker runs."""

from typing import Annotated

from msgspec import Meta

from .section import Section


class WorkerSettings(Section, kw_only=True, frozen=True):
    max_turbines_per_partition: Annotated[int, Meta(ge=1)] = 25_000
    """Messages of further turbines are rejected."""
    batch_wait_s: Annotated[float, Meta(ge=0.01, le=5)] = 0.25
    """How long Kafka may gather a batch. An alarm waits twice; a longer wait costs less CPU."""
    checkpoint_s: Annotated[float, Meta(ge=0, le=600)] = 30.0
    """How often the features stage's state is written. A takeover reads that much again."""
    session_timeout_s: Annotated[float, Meta(ge=1, le=300)] = 6.0
    """How long a silent worker keeps its partitions. Brokers refuse under 6 s by default."""
