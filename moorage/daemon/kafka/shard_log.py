"""One partition's events, decisions and snapshots, for the daemon that holds it."""

import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from typing import Any

from kafka import OffsetAndMetadata, TopicPartition
from kafka.errors import OffsetOutOfRangeError

from moorage.daemon.kafka.clients import deliver
from moorage.daemon.kafka.membership import Membership
from moorage.daemon.kafka.reading import scan
from moorage.daemon.kafka.snapshots import SnapshotTopic
from moorage.daemon.kafka.topics import Topics
from moorage.daemon.kafka.workarounds import discard
from moorage.daemon.log import Answer, Checkpoint, Entry, Position, read_decision
from moorage.events.decision import Decision
from moorage.state.errors import RecoveryError

_CHECK_BROKER_EVERY_S = 5.0


def _checksum(event: Entry) -> int:
    return zlib.crc32(b"%d %s" % (event.timestamp_ms, event.value or b""))


def _after(event: Entry, next_decision: int) -> Position:
    return Position(event.offset + 1, next_decision, event.offset, _checksum(event))


class KafkaLog:
    def __init__(
        self, topics: Topics, membership: Membership, partition: int, snapshot_max_age_s: float
    ) -> None:
        self.snapshot_max_age_s = snapshot_max_age_s
        self._topics, self._clients, self._membership = topics, topics.clients, membership
        self._partition = partition
        self._tenure = (membership.tenures or {}).get(partition, -1)
        self._events = TopicPartition(topics.events, partition)
        self._decisions = TopicPartition(topics.decisions, partition)
        self._position = Position()
        self._pending: list[Entry] = []
        self._next_check_s = 0.0
        membership.confirm(partition, self._tenure)
        with ExitStack() as parts, self._clients.errors(f"take over partition {partition}"):
            topics.make_room_for(partition)
            # Before anything is read: this fences the last owner and ends its open transaction.
            self._producer = self._clients.producer(
                transactional_id=f"{topics.decisions}.{partition}"
            )
            parts.callback(discard, self._producer)
            self._producer.init_transactions()
            self._snapshots = parts.enter_context(closing(SnapshotTopic(topics, partition)))
            self._snapshots.fence()
            self._consumer = parts.enter_context(closing(self._clients.consumer()))
            self._parts = parts.pop_all()

    def checkpoints(self) -> Sequence[Checkpoint]:
        with self._clients.errors("read the snapshots"):
            return self._snapshots.load()

    def history(self, start: Position) -> Iterator[tuple[Entry, Decision]]:
        last: Entry | None = None
        with self._clients.errors("read the log"), closing(self._clients.consumer()) as consumer:
            self._check_same_topic(start)
            # Taken in this order, the three agree even if a successor is already committing.
            committed = self._topics.committed(self._partition)
            decisions, next_decision = self._stretch(consumer, self._decisions, start.decisions)
            events, _ = self._stretch(self._consumer, self._events, start.events)
            for stored in decisions:
                decision, event = read_decision(stored.value, stored.offset), next(events, None)
                if event is None:
                    raise RecoveryError(f"{self._events.topic} ends before its decisions do")
                last = Entry(event.offset, event.timestamp, event.value)
                yield last, decision
            reached = (
                _after(last, next_decision) if last else start._replace(decisions=next_decision)
            )
            next_event = reached.events
            # The group's offset may have expired, so it is only ever a cross-check.
            if committed > next_event:
                raise RecoveryError(
                    f"events up to offset {committed} were decided, but {self._decisions.topic} "
                    f"has decisions only up to {next_event}: deciding again could move assignments"
                )
            self._consumer.assign([self._events])
            self._consumer.seek(self._events, next_event)
        self._position = reached

    def _check_same_topic(self, start: Position) -> None:
        first, end = self._topics.extent(self._events)
        if first <= start.last_offset < end:
            records, _ = self._stretch(self._consumer, self._events, start.last_offset)
            found = next((Entry(r.offset, r.timestamp, r.value) for r in records), None)
            if found is None or _checksum(found) != start.last_checksum:
                raise RecoveryError(
                    f"{self._events.topic} is not the topic that the snapshot was made from: "
                    f"the event at offset {start.last_offset} is another"
                )

    def _stretch(
        self, consumer: Any, partition: TopicPartition, start: int
    ) -> tuple[Iterator[Any], int]:
        first, end = self._topics.extent(partition)
        if not first <= start <= end:
            raise RecoveryError(
                f"partition {partition.partition} of {partition.topic} is needed from offset "
                f"{start}, but holds {first} to {end}: records were lost to retention or deleted, "
                "and no sound snapshot covers them"
            )
        return scan(consumer, partition, start, end, self._clients.timeout_s), end

    def pending(self, timeout_s: float) -> Sequence[Entry]:
        if self._pending:
            return self._pending
        with self._clients.errors("read events"):
            try:
                records = self._consumer.poll(timeout_s * 1000).get(self._events, ())
            except OffsetOutOfRangeError:
                raise RecoveryError(
                    f"{self._events.topic} lost offset {self._position.events}, still undecided"
                ) from None
            self._pending = [Entry(r.offset, r.timestamp, r.value) for r in records]
            if not records:
                # Past any markers, so that retention can take them without seeming to take events.
                reached = self._consumer.position(self._events, 0) or self._position.events
                self._position = self._position._replace(events=reached)
                self._check_broker()
        return self._pending

    def _check_broker(self) -> None:
        """An empty poll looks the same whether the topic is quiet or the brokers are gone."""
        if time.monotonic() > self._next_check_s:
            self._topics.ends([self._events])
            self._next_check_s = time.monotonic() + _CHECK_BROKER_EVERY_S

    def commit(self, answers: Sequence[Answer]) -> None:
        last = self._pending[len(answers) - 1]
        with self._membership.holding(self._partition, self._tenure) as group:
            last_offset = self._clients.within_timeout(
                "commit decisions", lambda: self._transact(answers, last.offset + 1, group)
            )
        self._pending = self._pending[len(answers) :]
        self._position = _after(last, last_offset + 2)  # the commit marker takes one

    def _transact(self, answers: Sequence[Answer], next_event: int, group: Any) -> int:
        """The commit order. Any failure ends this producer, so nothing leaks into a later one."""
        producer, (topic, partition) = self._producer, self._decisions
        producer.begin_transaction()
        sent = [
            producer.send(topic, line, key=d.pool and d.pool.encode(), partition=partition)
            for d, line in answers
        ]
        # The client would commit the offsets even if these records had been lost.
        deliver(producer, sent, self._clients.timeout_s)
        offsets = {self._events: OffsetAndMetadata(next_event, "", -1)}
        producer.send_offsets_to_transaction(offsets, group)
        producer.commit_transaction()
        return int(sent[-1].value.offset)

    def position(self) -> Position:
        return self._position

    def lag(self) -> int:
        return max(0, int(self._consumer.highwater(self._events) or 0) - self._position.events)

    def save(self, checkpoint: Checkpoint) -> None:
        if not self._snapshots.fenced:
            self._membership.confirm(self._partition, self._tenure)
            with self._clients.errors("store a snapshot"):
                self._snapshots.fence()
        self._snapshots.save(checkpoint)

    def close(self) -> None:
        self._parts.close()
