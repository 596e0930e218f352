"""One partition's events, decisions and snapshots, for the daemon that holds it."""

import time
from collections.abc import Container, Iterator, Sequence
from contextlib import ExitStack, closing
from typing import Any

from kafka import OffsetAndMetadata, TopicPartition
from kafka.errors import KafkaError, OffsetOutOfRangeError

from moorage.daemon.kafka.clients import deliver
from moorage.daemon.kafka.history import History
from moorage.daemon.kafka.membership import Membership
from moorage.daemon.kafka.positions import advanced
from moorage.daemon.kafka.reading import entry_of
from moorage.daemon.kafka.snapshots import SnapshotTopic
from moorage.daemon.kafka.topics import Topics
from moorage.daemon.kafka.workarounds import discard
from moorage.daemon.log import Answer, Checkpoint, Entry, LogLost, Position
from moorage.events.decision import Decision

_CHECK_TOPICS_EVERY_S = 1.0


class KafkaLog:
    def __init__(
        self,
        topics: Topics,
        membership: Membership,
        partition: int,
        snapshot_max_age_s: float,
        accept_lost_from: Container[int],
    ) -> None:
        self.snapshot_max_age_s = snapshot_max_age_s
        self._topics, self._clients, self._membership = topics, topics.clients, membership
        self._partition = partition
        self._tenure = (membership.tenures or {}).get(partition, -1)
        self._events = TopicPartition(topics.events, partition)
        self._decisions = TopicPartition(topics.decisions, partition)
        self._history = History(topics, partition, accept_lost_from)
        self._position, self.relocated = Position(), False
        self._pending: list[Entry] = []
        self._next_check_s = 0.0
        membership.confirm(partition, self._tenure)
        with ExitStack() as parts, self._clients.errors(f"take over partition {partition}"):
            topics.make_room_for(partition)
            self._size_limit = topics.size_limit(topics.decisions)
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
        yield from self._history.since(start)
        self._position, self.relocated = self._history.reached, self._history.relocated
        with self._clients.errors("read events"):
            self._consumer.assign([self._events])
            self._consumer.seek(self._events, self._position.events)

    def pending(self, timeout_s: float) -> Sequence[Entry]:
        if self._pending:
            return self._pending
        with self._clients.errors("read events"):
            try:
                records = self._consumer.poll(timeout_s * 1000).get(self._events, ())
            except OffsetOutOfRangeError:
                offset = self._position.events
                raise LogLost(f"{self._events.topic} no longer has offset {offset}") from None
            # Past any markers, so that retention can take them without seeming to take events.
            reached = self._consumer.position(self._events, 0) or self._position.events
            if records or reached != self._position.events or time.monotonic() > self._next_check_s:
                self._check_topics()
        if not records:
            self._position = self._position._replace(events=reached)
        self._pending = list(map(entry_of, records))
        return self._pending

    def _check_topics(self) -> None:
        """The client fetches by name, so it would read on in a new topic from the old offset.

        It also finds out when the brokers are gone, where a poll would just come back empty.
        """
        known = self._position.events_topic_id, self._position.decisions_topic_id
        if self._topics.ids() != known:
            raise LogLost("the events or decisions topic has been deleted and made again")
        self._next_check_s = time.monotonic() + _CHECK_TOPICS_EVERY_S

    def takes(self, decision: bytes) -> bool:
        return self._size_limit.takes(decision)

    def commit(self, answers: Sequence[Answer]) -> None:
        last = self._pending[len(answers) - 1]
        with self._membership.holding(self._partition, self._tenure) as group:
            last_offset = self._clients.within_timeout(
                "commit decisions", lambda: self._transact(answers, last.offset + 1, group)
            )
        self._pending = self._pending[len(answers) :]
        next_decision = last_offset + 2  # the commit marker takes one
        self._position = advanced(self._position, last, answers[-1][1], next_decision)

    def _transact(self, answers: Sequence[Answer], next_event: int, group: Any) -> int:
        """The commit order. Any failure ends this producer, so nothing leaks into a later one."""
        producer = self._producer
        producer.begin_transaction()
        records = [(d.pool.encode() if d.pool else None, line) for d, line in answers]
        sent = self._size_limit.send_all(producer, self._decisions, records)
        # The client would commit the offsets even if these records had been lost.
        deliver(producer, sent, self._clients.timeout_s)
        if sent[-1].value.offset - sent[0].value.offset != len(answers) - 1:
            raise KafkaError("the decisions were not stored in one unbroken run")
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
