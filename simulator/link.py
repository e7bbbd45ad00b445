"""A bad connection."""

import heapq
from typing import Generic, TypeVar

import numpy as np

Item = TypeVar("Item")


class Link(Generic[Item]):
    """Loses and repeats a share of its messages, and delays each at random, so they can overtake.

    With no arguments it is perfect.
    """

    def __init__(
        self, loss: float = 0.0, repeat: float = 0.0, max_delay_s: float = 0.0, seed: int = 0
    ) -> None:
        self.loss, self.repeat, self.max_delay_s = loss, repeat, max_delay_s
        self._random = np.random.default_rng(seed)
        self._under_way: list[tuple[float, int, Item]] = []
        self._sent = 0

    def send(self, message: Item, now_s: float) -> None:
        for _ in range(1 + (self._random.random() < self.repeat)):
            if self._random.random() >= self.loss:
                self._sent += 1
                due_s = now_s + self._random.uniform(0, self.max_delay_s)
                heapq.heappush(self._under_way, (due_s, self._sent, message))

    def deliver(self, now_s: float) -> list[Item]:
        """The messages that have arrived since the last call."""
        arrived = []
        while self._under_way and self._under_way[0][0] <= now_s:
            arrived.append(heapq.heappop(self._under_way)[-1])
        return arrived
