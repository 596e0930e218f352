"""The topics of one deployment: making them, checking them, and finding a pool's partition."""

import json
import math
from collections.abc import Iterable
from contextlib import closing, suppress
from functools import lru_cache
from typing import Any

from kafka import OffsetSpec, TopicPartition
from kafka.admin import ConfigResource
from kafka.errors import InvalidPartitionsError, TopicAlreadyExistsError
from kafka.partitioner.default import murmur2

from moorage.daemon.kafka.clients import RECORD_OVERHEAD_BYTES, Clients, deliver
from moorage.daemon.kafka.reading import scan
from moorage.daemon.kafka.workarounds import discard
from moorage.daemon.log import LogError
from moorage.events import limits
from moorage.state.errors import RecoveryError
from moorage.state.snapshot import NewerFormatError

FORMAT = 2

_FOR_EVER = {"retention.ms": "-1", "retention.bytes": "-1"}
_CONFIGS = {
    "events": {"max.message.bytes": str(limits.MAX_EVENT_BYTES + RECORD_OVERHEAD_BYTES)},
    "decisions": {"max.message.bytes": str(limits.MAX_DECISION_BYTES + RECORD_OVERHEAD_BYTES)},
    "snapshots": _FOR_EVER,
    "layout": _FOR_EVER,
}


class Topics:
    """Connecting makes whatever is missing, so a client may start before the first daemon."""

    def __init__(self, clients: Clients) -> None:
        self.clients = clients
        prefix = self.group = clients.settings.topic_prefix
        self.events, self.decisions = f"{prefix}.events", f"{prefix}.decisions"
        self.snapshots, self._layout = f"{prefix}.snapshots", f"{prefix}.layout"
        with clients.errors("connect"):
            self.admin = clients.admin()
        try:
            with clients.errors("prepare the topics"):
                self._create_missing()
                self.shards = self._agree_on_shards()
        except BaseException:
            self.close()
            raise

    def home(self, pool: str) -> int:
        """Java's default partitioner, over the partitions that there were at the start."""
        return _hash(pool) % self.shards

    def partitions(self, topic: str) -> list[TopicPartition]:
        (about,) = self.admin.describe_topics([topic])
        return [TopicPartition(topic, number) for number in range(len(about["partitions"]))]

    def starts(self, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
        return self._offsets(partitions, OffsetSpec.EARLIEST)

    def ends(self, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
        """The true ends, beyond any open transaction that hides later commits."""
        return self._offsets(partitions, OffsetSpec.LATEST)

    def extent(self, partition: TopicPartition) -> tuple[int, int]:
        return self.starts([partition])[partition], self.ends([partition])[partition]

    def _offsets(self, partitions: Iterable[TopicPartition], spec: int) -> dict[Any, int]:
        found = self.admin.list_partition_offsets(dict.fromkeys(partitions, spec))
        return {partition: answer.offset for partition, answer in found.items()}

    def committed(self, partition: int) -> int:
        """The group's offset, or 0 where it has none or it has expired."""
        offsets = self.admin.list_group_offsets(self.group)[self.group]
        found = offsets.get(TopicPartition(self.events, partition))
        return max(0, found.offset) if found else 0

    def make_room_for(self, partition: int) -> None:
        """Follow the events topic when partitions are added to it."""
        for topic in (self.decisions, self.snapshots):
            if len(self.partitions(topic)) <= partition:
                with suppress(InvalidPartitionsError):  # another daemon was first
                    self.admin.create_partitions({topic: len(self.partitions(self.events))})

    def check(self) -> float:
        """Refuse settings under which work would be lost. Returns the snapshots' retention."""
        topics = [self.events, self.decisions, self.snapshots]
        resources = [ConfigResource("topic", topic) for topic in topics]
        configs = self.admin.describe_configs(resources, config_filter="all")["topic"]
        for topic in topics:
            if "compact" in configs[topic]["cleanup.policy"]["value"]:
                raise LogError(
                    f"{topic} is compacted, which drops records: set cleanup.policy=delete"
                )
        needed = _CONFIGS["decisions"]["max.message.bytes"]
        if int(configs[self.decisions]["max.message.bytes"]["value"]) < int(needed):
            raise LogError(
                f"{self.decisions} could not take the decision for a large batch: "
                f"set max.message.bytes={needed} on it"
            )
        retention_ms = int(configs[self.snapshots]["retention.ms"]["value"])
        return retention_ms / 1000 if retention_ms >= 0 else math.inf

    def close(self) -> None:
        self.admin.close()

    def _create_missing(self) -> None:
        existing, settings = set(self.admin.list_topics()), self.clients.settings
        for role, configs in _CONFIGS.items():
            topic = f"{self.group}.{role}"
            if topic not in existing:
                brokers = len(self.admin.describe_cluster()["brokers"])
                replicas = settings.replication_factor or min(3, brokers)
                safety = {"cleanup.policy": "delete", "min.insync.replicas": str(replicas // 2 + 1)}
                options = {
                    "num_partitions": self._first_partition_count(topic),
                    "replication_factor": replicas,
                    "configs": configs | (safety if replicas > 2 else {"cleanup.policy": "delete"}),
                }
                with suppress(TopicAlreadyExistsError):
                    self.admin.create_topics({topic: options})
            self.admin.wait_for_topics([topic], self.clients.timeout_ms)

    def _first_partition_count(self, topic: str) -> int:
        if topic == self.events:
            return self.clients.settings.partitions or 1
        return 1 if topic == self._layout else len(self.partitions(self.events))

    def _agree_on_shards(self) -> int:
        """The first record of the layout topic fixes the number of shards for good."""
        wanted, partition = self.clients.settings.partitions, TopicPartition(self._layout, 0)
        start, end = self.extent(partition)
        if start == end:
            # Read in this order, a decision cannot stem from a daemon that has just beaten us.
            used = any(self.ends(self.partitions(self.decisions)).values())
            if wanted is None and used and self.extent(partition) == (start, end):
                raise RecoveryError(
                    f"{self._layout} has lost its record of the number of shards: "
                    "start once with --partitions set to the number that there was at first"
                )
            shards = wanted or len(self.partitions(self.events))
            self._require_partitions(shards)
            self._propose({"format": FORMAT, "shards": shards})
        with closing(self.clients.consumer()) as consumer:
            first = next(scan(consumer, partition, start, start + 1, self.clients.timeout_s))
        layout = json.loads(first.value)
        if layout["format"] > FORMAT:
            raise NewerFormatError(self._layout, layout["format"], FORMAT)
        if wanted not in (None, layout["shards"]):
            raise LogError(
                f"these topics have {layout['shards']} shards, not {wanted}, and a pool never "
                "moves: drop --partitions, or use another --topic-prefix"
            )
        self._require_partitions(layout["shards"])
        return int(layout["shards"])

    def _require_partitions(self, shards: int) -> None:
        if (count := len(self.partitions(self.events))) < shards:
            raise LogError(
                f"{self.events} needs a partition for each of {shards} shards, and has {count}"
            )

    def _propose(self, layout: dict[str, int]) -> None:
        producer = self.clients.producer()
        try:
            sent = producer.send(self._layout, json.dumps(layout).encode(), partition=0)
            deliver(producer, [sent], self.clients.timeout_s)
        finally:
            discard(producer)


@lru_cache(maxsize=4096)
def _hash(pool: str) -> int:
    return int(murmur2(pool.encode()) & 0x7FFFFFFF)
