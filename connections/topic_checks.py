"""What is amiss with topics that already exist."""

from collections.abc import Iterator
from typing import Any, Final

from ..schemas.frames import MAX_FRAME_BYTES
from ..schemas.settings.servers import KafkaSettings
from .topics import Described, configuration, topic_names

_MUST_MATCH: Final = {
    "message.timestamp.type": "neither a backlog nor a cut log can be told from live data",
    "cleanup.policy": "records that are needed get deleted",
    "unclean.leader.election.enable": "a replica that lacks records may take over",
}


def concerns(admin: Any, kafka: KafkaSettings, found: dict[str, Described]) -> list[str]:
    """A sentence for each, with its remedy."""
    from kafka.admin import ConfigResource, ConfigResourceType

    names = topic_names(kafka.prefix)
    asked = [ConfigResource(ConfigResourceType.TOPIC, name) for name in found]
    stored = admin.describe_configs(asked, config_filter="all").get("topic", {})
    kinds: dict[str, list[str]] = {}
    for name in filter(found.__contains__, names):  # Kafka answers in any order.
        topic = found[name]
        own = {key: entry["value"] for key, entry in stored.get(name, {}).items()}
        for text in (*_of_layout(kafka, topic), *_of_settings(name, topic, own)):
            kinds.setdefault(text, []).append(name)
    if names.memory not in found:
        text = "missing, so losing Redis loses references and probes. Run deploy/kafka-acls.sh."
        kinds[text] = [names.memory]
    return [f"{', '.join(topics)}: {text}" for text, topics in kinds.items()]


def _of_layout(kafka: KafkaSettings, topic: Described) -> Iterator[str]:
    if topic.partitions < kafka.partitions:
        yield (
            f"{topic.partitions} partitions, but kafka.partitions is {kafka.partitions}. "
            "Lower the setting, or see `rotortrim repartition --help`."
        )
    if topic.replicas < kafka.replication_factor:
        yield (
            f"{topic.replicas} replicas, but kafka.replication_factor is "
            f"{kafka.replication_factor}. Add them with kafka-reassign-partitions.sh."
        )


def _of_settings(name: str, topic: Described, own: dict[str, str]) -> Iterator[str]:
    if not own:
        yield "the ACLs hide the settings, so they are unchecked. Run deploy/kafka-acls.sh."
        return
    wanted = configuration(name, topic.replicas) | {"max.message.bytes": "1048588"}
    harms = {key: harm for key, harm in _MUST_MATCH.items() if own[key] != wanted[key]}
    retention_ms = int(own["retention.ms"])
    if wanted["retention.ms"] == "-1" and retention_ms >= 0 and "delete" in own["cleanup.policy"]:
        harms["retention.ms"] = "what must be kept for ever is deleted"
    elif 0 < retention_ms < int(own["segment.ms"]):
        harms["segment.ms"] = "records stay for that much longer than retention.ms"
        wanted["segment.ms"] = str(min(int(wanted["segment.ms"]), retention_ms))
    if int(own["min.insync.replicas"]) < int(wanted["min.insync.replicas"]):
        harms["min.insync.replicas"] = "one broker's loss can lose confirmed records"
    if int(own["max.message.bytes"]) < MAX_FRAME_BYTES:
        harms["max.message.bytes"] = "larger records are lost"
    for key, harm in harms.items():
        yield f"{key} is {own[key]}, so {harm}. Set it to {wanted[key]} with kafka-configs.sh."
