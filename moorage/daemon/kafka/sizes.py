"""Fits records within a topic's `max.message.bytes`, by compressing those that are too large."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from kafka import TopicPartition
from kafka.codec import gzip_encode

from moorage.daemon.kafka.workarounds import Keyed, compressing, fill_open_batch

LEAST_MESSAGE_BYTES = 1_000_000  # Kafka's default is a little more
_FRAMING_BYTES = 8192  # a key, the batch's header, and what they do to compression
ALWAYS_FITS_BYTES = LEAST_MESSAGE_BYTES - _FRAMING_BYTES


class SizeLimit(NamedTuple):
    max_bytes: int
    keeps_compression: bool  # a topic may be set to store everything uncompressed

    def takes(self, value: bytes) -> bool:
        room = self.max_bytes - _FRAMING_BYTES
        return len(value) <= room or (self.keeps_compression and len(gzip_encode(value)) <= room)

    def send(
        self, producer: Any, topic: str, value: bytes, key: bytes | None, partition: int
    ) -> Any:
        if len(value) <= self.max_bytes - _FRAMING_BYTES:
            return producer.send(topic, value, key=key, partition=partition)
        with compressing(producer):
            return producer.send(topic, value, key=key, partition=partition)

    def send_all(
        self, producer: Any, partition: TopicPartition, records: Sequence[Keyed]
    ) -> list[Any]:
        """Returns futures for the first record, the last, and one at least of each batch."""
        sent, index, last = [], 0, len(records) - 1
        while index <= last:
            key, value = records[index]
            sent.append(self.send(producer, partition.topic, value, key, partition.partition))
            index += 1
            if index < last:
                index = fill_open_batch(producer, partition, records, index, last)
        return sent
