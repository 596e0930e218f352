"""Reading records from a partition."""

import time
from collections.abc import Iterator
from typing import Any

from kafka import TopicPartition
from kafka.errors import KafkaTimeoutError

from moorage.daemon.log import Entry

_POLL_MS = 50


def entry_of(record: Any) -> Entry:
    return Entry(record.offset, record.timestamp, record.value)


def scan(
    consumer: Any, partition: TopicPartition, start: int, end: int, patience_s: float
) -> Iterator[Any]:
    """The committed records from `start` up to `end`.

    It goes by position: transaction markers and aborted records take up offsets, so there may be
    no record at `end - 1` to wait for.
    """
    consumer.assign([partition])
    consumer.seek(partition, start)
    position, deadline_s = start, time.monotonic() + patience_s
    while position < end:
        records = consumer.poll(_POLL_MS).get(partition, ())
        yield from (record for record in records if record.offset < end)
        reached = consumer.position(partition, _POLL_MS) or position
        if reached > position:
            position, deadline_s = reached, time.monotonic() + patience_s
        elif time.monotonic() > deadline_s:
            raise KafkaTimeoutError(f"{partition.topic} is stuck at offset {position} of {end}")
