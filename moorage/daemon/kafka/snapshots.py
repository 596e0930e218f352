"""Snapshots in Kafka: each is one transaction of chunks, so it is stored whole or not at all."""

import json
from collections import deque
from contextlib import closing
from typing import Any

from kafka import TopicPartition
from kafka.errors import KafkaError

from moorage.daemon.kafka.clients import deliver
from moorage.daemon.kafka.reading import scan
from moorage.daemon.kafka.topics import FORMAT, Topics
from moorage.daemon.kafka.workarounds import discard
from moorage.daemon.log import SNAPSHOTS_KEPT, Checkpoint, LogError, OldSnapshotsKept, Position
from moorage.state.errors import RecoveryError
from moorage.state.snapshot import NewerFormatError

_CHUNK_BYTES = 512 * 2**10


class SnapshotTopic:
    def __init__(self, topics: Topics, partition: int) -> None:
        self._topics, self._clients = topics, topics.clients
        self._partition = TopicPartition(topics.snapshots, partition)
        self._starts: deque[int] = deque(maxlen=SNAPSHOTS_KEPT)  # of the snapshots to keep
        self._producer: Any = None

    def fence(self) -> None:
        """Shut out every other writer of this shard's snapshots."""
        self.close()
        # Its own transactions, so that a large snapshot never holds decisions up.
        name = f"{self._partition.topic}.{self._partition.partition}"
        self._producer = self._clients.producer(transactional_id=name)
        self._producer.init_transactions()

    @property
    def fenced(self) -> bool:
        """Whether `fence` has been called since the last failure."""
        return self._producer is not None

    def load(self) -> list[Checkpoint]:
        found: deque[list[Any]] = deque(maxlen=SNAPSHOTS_KEPT)
        start, end = self._topics.extent(self._partition)
        with closing(self._clients.consumer()) as consumer:
            for record in scan(consumer, self._partition, start, end, self._clients.timeout_s):
                label = self._label(record)
                if label.get("chunk") == 0:
                    found.append([])
                    self._starts.append(record.offset)
                if found and label:
                    found[-1].append(record)
        return [self._assemble(chunks) for chunks in reversed(found)]

    def _label(self, record: Any) -> dict[str, Any]:
        try:
            label = dict(json.loads(record.key))
            version = int(label["format"])
        except (KeyError, TypeError, ValueError):
            return {}
        if version > FORMAT:
            raise NewerFormatError(self._partition.topic, version, FORMAT)
        if label.get("shards", self._topics.shards) != self._topics.shards:
            raise RecoveryError(
                f"the snapshots were made with {label['shards']} shards, "
                f"but the layout topic says {self._topics.shards}"
            )
        if label.get("shard", self._partition.partition) != self._partition.partition:
            raise RecoveryError(
                f"partition {self._partition.partition} of {self._partition.topic} holds a "
                f"snapshot of shard {label['shard']}: copy each record to the same partition"
            )
        return label if {"chunk", "events", "decisions"} <= label.keys() else {}

    def _assemble(self, chunks: list[Any]) -> Checkpoint:
        label = self._label(chunks[0])
        snapshot = b"".join(chunk.value or b"" for chunk in chunks)
        position = Position(**{name: label[name] for name in Position._fields if name in label})
        return Checkpoint(position, snapshot, chunks[0].timestamp / 1000)

    def save(self, checkpoint: Checkpoint) -> None:
        try:
            first_offset = self._clients.within_timeout(
                "store a snapshot", lambda: self._publish(self._producer, checkpoint)
            )
        except LogError:
            self.close()
            raise
        if self._starts and first_offset <= self._starts[-1]:  # the topic has been made again
            self._starts.clear()
        self._starts.append(first_offset)
        try:
            self._topics.admin.delete_records({self._partition: self._starts[0]})
        except KafkaError as error:
            raise OldSnapshotsKept(f"{self._partition.topic}: {error}") from error

    def _publish(self, producer: Any, checkpoint: Checkpoint) -> int:
        label = {"format": FORMAT, "shards": self._topics.shards, **checkpoint.position._asdict()}
        label["shard"] = self._partition.partition
        producer.begin_transaction()
        sent = [
            producer.send(
                self._partition.topic,
                checkpoint.snapshot[start : start + _CHUNK_BYTES],
                key=json.dumps(label | {"chunk": chunk}).encode(),
                partition=self._partition.partition,
            )
            for chunk, start in enumerate(range(0, len(checkpoint.snapshot), _CHUNK_BYTES))
        ]
        deliver(producer, sent, self._clients.timeout_s)
        producer.commit_transaction()
        return int(sent[0].value.offset)

    def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer is not None:
            discard(producer)
