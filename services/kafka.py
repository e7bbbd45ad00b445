"""Apache Kafka as one broker that is its own controller, from jars that Maven fetches."""

import base64
import hashlib
import os
import struct
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Final

from .process import HOST, Server, Unavailable, find_program, free_port

POM: Final = Path(__file__).with_name("pom.xml")
COPY_JARS: Final = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies"
# The quick compiler and the plain collector halve the start on two cores.
JVM_OPTIONS: Final = ("-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData")
SINGLE_NODE: Final = {
    "node.id": "1",
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "auto.create.topics.enable": "false",
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "1000",
    "offsets.topic.num.partitions": "1",
    "offsets.topic.replication.factor": "1",
    "transaction.state.log.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "log.cleaner.dedupe.buffer.size": str(2**21),
    "log.index.size.max.bytes": str(2**20),
}


class KafkaServer(Server):
    """``properties`` are laid over the broker's configuration."""

    name = "Kafka"

    def __init__(self, port: int | None = None, properties: Mapping[str, str] = {}) -> None:
        java = find_program("java", remedy="Kafka needs Java 17 or later.")
        self.java = [java, *JVM_OPTIONS, "-cp", str(kafka_jars() / "*")]
        super().__init__(port)
        controller = f"{HOST}:{free_port()}"
        self.controller, self.format_options = controller, ["--standalone"]
        self.cluster_id = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
        self.properties = SINGLE_NODE | {
            "log.dirs": "data",
            "listeners": f"CLIENTS://{self.address},CONTROLLER://{controller}",
            "listener.security.protocol.map": "CLIENTS:PLAINTEXT,CONTROLLER:PLAINTEXT",
            "inter.broker.listener.name": "CLIENTS",
            "controller.quorum.bootstrap.servers": controller,
            # A killed broker cannot register again until its old session has run out.
            "broker.session.timeout.ms": "6000",
            "broker.heartbeat.interval.ms": "500",
            **properties,
        }

    def command(self) -> list[str]:
        lines = (f"{key}={value}\n" for key, value in self.properties.items())
        (self.folder / "server.properties").write_text("".join(lines))
        if not (self.folder / "data").exists():
            self._format()
        return [*self.java, "kafka.Kafka", "server.properties"]

    def ready(self) -> bool:
        return "Kafka Server started" in self.output()

    def lose_tail(self, topic: str, partition: int, offset: int) -> None:
        """As a power cut would: of a killed broker's log, the batch with ``offset`` and on."""
        segment = max((self.folder / "data" / f"{topic}-{partition}").glob("*.log"))
        data, at = segment.read_bytes(), 0
        while at < len(data):
            first, length, more = struct.unpack_from(">qi11xi", data, at)
            if first + more >= offset:
                break
            at += 12 + length
        os.truncate(segment, at)

    def _format(self) -> None:
        tool = ["kafka.tools.StorageTool", "format", "--config=server.properties"]
        done = subprocess.run(
            [*self.java, *tool, f"--cluster-id={self.cluster_id}", *self.format_options],
            cwd=self.folder,
            capture_output=True,
            text=True,
        )
        if "UnsupportedClassVersionError" in done.stderr:
            raise Unavailable("The java on PATH is too old. Kafka needs Java 17 or later.")
        if done.returncode:
            raise RuntimeError(f"Kafka could not format its storage:\n{done.stdout}{done.stderr}")


def kafka_jars() -> Path:
    """The folder of Kafka's jars in the user's cache, fetched on first use."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rotortrim"
    jars = cache / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"
    if jars.is_dir():
        return jars
    maven = find_program("mvn", remedy="Install Maven, which fetches Kafka.")
    cache.mkdir(parents=True, exist_ok=True)
    print(f"Fetching Apache Kafka through Maven into {jars}", file=sys.stderr)
    with tempfile.TemporaryDirectory(dir=cache) as scratch:
        fetched = Path(scratch) / "jars"
        options = ["-DincludeScope=runtime", f"-DoutputDirectory={fetched}"]
        done = subprocess.run(
            [maven, "-B", "-q", "-f", POM, COPY_JARS, *options], capture_output=True, text=True
        )
        if done.returncode:
            raise Unavailable(f"Maven could not fetch Kafka: {(done.stdout + done.stderr)[:600]}")
        with suppress(OSError):  # Another process was quicker.
            fetched.rename(jars)
    return jars
