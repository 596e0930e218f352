"""Topic settings under which work would be lost are refused, and risky ones are warned of."""

import math
from collections.abc import Iterator, Mapping

import structlog

from moorage.daemon.kafka.sizes import LEAST_MESSAGE_BYTES
from moorage.daemon.kafka.topics import Topics
from moorage.daemon.log import LogError

_DAY_MS = 86_400_000

logger = structlog.get_logger()


def check_topics(topics: Topics) -> float:
    """Returns the snapshots' retention, in seconds."""
    for topic in (topics.events, topics.decisions, topics.snapshots):
        config = topics.config(topic)
        if "compact" in config["cleanup.policy"]:
            raise LogError(f"{topic} is compacted, which drops records: set cleanup.policy=delete")
        if topic != topics.events and topics.size_limit(topic).max_bytes < LEAST_MESSAGE_BYTES:
            raise LogError(
                f"{topic} takes too little: set max.message.bytes={LEAST_MESSAGE_BYTES} or more"
            )
        for setting, risk in _risks(config, topics.replicas(topic)):
            logger.warning("topic_at_risk", topic=topic, setting=setting, risk=risk)
    retention_ms = int(config["retention.ms"])
    return retention_ms / 1000 if retention_ms >= 0 else math.inf


def _risks(config: Mapping[str, str], replicas: int) -> Iterator[tuple[str, str]]:
    if 0 <= int(config["retention.ms"]) < _DAY_MS:
        yield "retention.ms", "it is under a day, and a longer outage would lose records"
    if int(config.get("retention.bytes", -1)) >= 0:
        yield "retention.bytes", "a burst could push out records that are still needed"
    if config.get("unclean.leader.election.enable") == "true":
        yield "unclean.leader.election.enable", "a change of leader could undo committed records"
    if replicas < 3:
        yield "replication.factor", f"with {replicas}, losing a broker stops work or loses records"
    elif int(config.get("min.insync.replicas", 2)) < 2:
        yield "min.insync.replicas", "a record that one broker holds counts as committed"
