"""Run Kafka and Redis in the foreground until interrupted. Their data goes with them."""

import argparse
import signal
import sys
import time
from contextlib import ExitStack, suppress

from . import KafkaServer, RedisServer, Unavailable


def serve(kafka_port: int, redis_port: int) -> None:
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        print("Starting Redis and Kafka...", flush=True)
        redis = stack.enter_context(RedisServer(redis_port))
        kafka = stack.enter_context(KafkaServer(kafka_port))
        for server in (redis, kafka):
            stack.callback(server.stop)
            print(f"{server.name} is ready on {server.address}; its log is {server.log}")
        print("Press Ctrl-C to stop both and delete their data.", flush=True)
        while kafka.running and redis.running:
            time.sleep(0.5)
        failed = redis if kafka.running else kafka
        sys.exit(f"error: {failed.name} stopped:\n{failed.output()[-3000:]}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m services", description=__doc__)
    parser.add_argument("--kafka-port", type=int, default=9092)
    parser.add_argument("--redis-port", type=int, default=6379)
    ports = parser.parse_args()
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    try:
        serve(ports.kafka_port, ports.redis_port)
    except Unavailable as error:
        parser.exit(2, f"error: {error}\n")


if __name__ == "__main__":
    main()
