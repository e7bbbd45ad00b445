"""Real servers on loopback, for development, tests and benchmarks. Not installed."""

from .kafka import KafkaServer
from .process import Unavailable, free_port
from .redis import RedisServer

__all__ = ["KafkaServer", "RedisServer", "Unavailable", "free_port"]
