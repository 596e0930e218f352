"""Producing events to their pools' partitions, and reading either stream back."""

from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial
from threading import Lock
from typing import Any

from kafka import TopicPartition

from moorage.daemon.kafka.answers import Answers, Ticket
from moorage.daemon.kafka.clients import deliver
from moorage.daemon.kafka.reading import entry_of
from moorage.daemon.kafka.sizes import ALWAYS_FITS_BYTES, LEAST_MESSAGE_BYTES, SizeLimit
from moorage.daemon.kafka.topics import Topics
from moorage.daemon.kafka.workarounds import discard
from moorage.daemon.log import Cursor, Page, Stream, TooLarge, awaited
from moorage.daemon.recording import recorded_line
from moorage.events.parsing import peek

_Addressed = tuple[bytes, Ticket]  # as yet with no offset


class KafkaGateway:
    """Safe to share between threads."""

    def __init__(self, topics: Topics) -> None:
        self._topics, self._clients = topics, topics.clients
        self._producer: Any = None
        self._producing = Lock()
        self._idle_consumers: list[Any] = []
        fetch = partial(self._fetch, topics.decisions, wait_s=0.5)
        self._answers = Answers(self._decisions_ends, fetch)

    def append(self, records: Sequence[bytes]) -> None:
        self._produce(self._addressed(records))

    def submit(self, records: Sequence[bytes]) -> list[bytes]:
        return awaited(self.start(records))

    def start(self, records: Sequence[bytes]) -> Future[list[bytes]]:
        addressed = self._addressed(records)
        partitions = {ticket.partition for _, ticket in addressed}
        return self._answers.expect(partitions, lambda: self._produce(addressed))

    def _decisions_ends(self, partitions: Collection[int]) -> Cursor:
        with self._clients.errors("find the end of the decisions"):
            ends = self._topics.ends(TopicPartition(self._topics.decisions, n) for n in partitions)
        return {key.partition: end for key, end in ends.items()}

    def _addressed(self, records: Sequence[bytes]) -> list[_Addressed]:
        self._topics.prepare()
        addressed = []
        for record in records:
            pool, event_type, event_id, *_ = peek(record)
            partition = self._topics.home(pool) if pool else 0
            addressed.append((record, Ticket(partition, None, pool, event_type, event_id)))
        return addressed

    def _produce(self, addressed: Sequence[_Addressed]) -> list[Ticket]:
        topic = self._topics.events
        with self._producing, self._clients.errors("store the events"):
            limit = self._size_limit([record for record, _ in addressed])
            producer = self._producer = self._producer or self._clients.producer()
            try:
                sent = [
                    limit.send(producer, topic, record, pool.encode() if pool else None, partition)
                    for record, (partition, _, pool, _, _) in addressed
                ]
                deliver(producer, sent, self._clients.timeout_s)
            except Exception:
                self._producer = None
                discard(producer)
                raise
        return [
            ticket._replace(offset=future.value.offset)
            for (_, ticket), future in zip(addressed, sent, strict=True)
        ]

    def _size_limit(self, records: Sequence[bytes]) -> SizeLimit:
        """Raises before any record is sent, lest later ones be stored without an earlier."""
        large = [record for record in records if len(record) > ALWAYS_FITS_BYTES]
        topic = self._topics.events
        limit = self._topics.size_limit(topic) if large else SizeLimit(LEAST_MESSAGE_BYTES, False)
        for record in large:
            if not limit.takes(record):
                raise TooLarge(
                    f"an event of {len(record)} bytes is too large for {topic}, whose "
                    f"max.message.bytes is {limit.max_bytes}; nothing sent with it was stored"
                )
        return limit

    def bounds(self, stream: Stream) -> tuple[Cursor, Cursor]:
        with self._clients.errors(f"find the {stream}"):
            partitions = self._topics.partitions(self._topic(stream))
            if not partitions:
                return {}, {}
            starts, ends = self._topics.starts(partitions), self._topics.ends(partitions)
        return (
            {key.partition: starts[key] for key in partitions},
            {key.partition: ends[key] for key in partitions},
        )

    def read(self, stream: Stream, cursor: Cursor, wait_s: float) -> Page:
        records, cursor = self._fetch(self._topic(stream), cursor, wait_s)
        if stream == "decisions":
            return Page([record.value or b"null" for record in records], cursor)
        return Page([self._recorded(record) for record in records], cursor)

    def _recorded(self, record: Any) -> bytes:
        line = recorded_line(entry_of(record))
        pool = peek(line).pool if self._topics.shards > 1 or record.partition else None
        if pool and self._topics.home(pool) != record.partition:
            # The daemon refused it, and with this field so will a replay.
            return b'%s,"wrong_partition":%d}' % (line[:-1], record.partition)
        return line

    def _topic(self, stream: Stream) -> str:
        return self._topics.events if stream == "events" else self._topics.decisions

    def _fetch(self, topic: str, cursor: Cursor, wait_s: float) -> tuple[list[Any], Cursor]:
        offsets = {TopicPartition(topic, number): offset for number, offset in cursor.items()}
        with self._clients.errors(f"read {topic}"), self._consumer() as consumer:
            if consumer.assignment() != offsets.keys():
                consumer.assign(list(offsets))
                unmoved = {}
            else:
                unmoved = {key: consumer.position(key, 0) for key in offsets}
            for key, offset in offsets.items():
                if unmoved.get(key) != offset:  # a seek would throw away what is prefetched
                    consumer.seek(key, offset)
            batches = consumer.poll(wait_s * 1000)
            reached = {
                key.partition: batches[key][-1].offset + 1
                if key in batches
                else consumer.position(key, 0) or offset
                for key, offset in offsets.items()
            }
        return [record for batch in batches.values() for record in batch], reached

    @contextmanager
    def _consumer(self) -> Iterator[Any]:
        try:
            consumer = self._idle_consumers.pop()
        except IndexError:
            consumer = self._clients.consumer(fetch_max_wait_ms=20)
        try:
            yield consumer
        except BaseException:
            consumer.close()
            raise
        self._idle_consumers.append(consumer)

    def close(self) -> None:
        if self._producer is not None:
            discard(self._producer)
        while self._idle_consumers:
            self._idle_consumers.pop().close()
        self._topics.close()
