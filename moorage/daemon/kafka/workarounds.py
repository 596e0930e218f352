"""Gaps in kafka-python that no setting closes."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from kafka import KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import KafkaError, KafkaTimeoutError, UnknownBrokerIdError
from kafka.record.default_records import DefaultRecordBatch

Keyed = tuple[bytes | None, bytes]


class LastConnectionError(logging.Handler):
    """The client logs a wrong password or certificate, and then raises a bare timeout."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.cause = ""
        self.at_s = 0.0
        logging.getLogger("kafka.net").addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        for argument in record.args or ():
            if isinstance(argument, Exception) and not isinstance(argument, KafkaTimeoutError):
                self.cause, self.at_s = str(argument), record.created
                # A broker hangs up on a refused login so soon that the client may miss its answer.
                if "socket disconnected" in self.cause:
                    self.cause += " (check security_protocol and the authentication settings)"


class PatientAdmin:
    """The admin client, retrying as the other clients do while brokers come and go."""

    def __init__(self, admin: Any, timeout_s: float) -> None:
        self._admin, self._timeout_s = admin, timeout_s

    def __getattr__(self, name: str) -> Any:
        return partial(self._retry, getattr(self._admin, name))

    def _retry(self, call: Any, *arguments: Any, **options: Any) -> Any:
        deadline_s = time.monotonic() + self._timeout_s
        cluster = self._admin._manager.cluster
        while True:
            # It would go on asking the first coordinator and controller it found, dead or alive.
            cluster._coordinators.clear()
            self._admin._controller_id = None
            try:
                return call(*arguments, **options)
            except KafkaError as error:
                passing = error.retriable or isinstance(error, UnknownBrokerIdError)
                if not passing or time.monotonic() > deadline_s:
                    raise
            cluster.request_update()  # or it would never learn of a broker that joined after it
            time.sleep(0.2)


class _Lenient(bytes):
    """Bytes whose slices decode without fail."""

    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        return _Lenient(part) if isinstance(index, slice) else part

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


def tolerate_any_header_name() -> None:
    """Brokers accept a header name that is not UTF-8, and the client could never read past it."""
    read_strictly = DefaultRecordBatch._read_msg

    def read(batch: Any) -> Any:
        try:
            return read_strictly(batch)
        except UnicodeDecodeError:
            batch._buffer = _Lenient(batch._buffer)
            return read_strictly(batch)

    DefaultRecordBatch._read_msg = read


def new_consumer(**config: Any) -> Any:
    """A consumer that cannot reach a broker raises, but would leave its I/O thread running."""
    consumer = KafkaConsumer.__new__(KafkaConsumer)
    try:
        consumer.__init__(**config)
    except BaseException:
        with suppress(AttributeError):
            consumer._client.close()
        raise
    _create_no_topics(consumer._cluster)
    return consumer


def new_producer(**config: Any) -> Any:
    producer = KafkaProducer(**config)
    _create_no_topics(producer._metadata)
    return producer


def _create_no_topics(cluster: Any) -> None:
    """The client drops this setting, and so would bring a deleted topic back with defaults."""
    cluster.config["allow_auto_create_topics"] = False


@contextmanager
def compressing(producer: Any) -> Iterator[None]:
    """For a record that is larger than `batch_size`, and so starts a batch of its own."""
    config = producer._accumulator.config
    config["compression_attrs"] = DefaultRecordBatch.CODEC_GZIP
    try:
        yield
    finally:
        config["compression_attrs"] = DefaultRecordBatch.CODEC_NONE


def fill_open_batch(
    producer: Any, partition: TopicPartition, records: Sequence[Keyed], start: int, end: int
) -> int:
    """Add records to the batch that `send` last began. Returns the index of the first left out.

    `send` takes as long as deciding does, mostly to give each record a future. These get none,
    since a batch is stored whole or not at all.
    """
    accumulator, now_ms = producer._accumulator, int(time.time() * 1000)
    with accumulator._tp_lock(partition):
        if not (batches := accumulator._batches[partition]):
            return start
        append = batches[-1].records.append
        for index in range(start, end):
            key, value = records[index]
            if append(now_ms, key, value, ()) is None:  # it is full, or on its way
                return index
    return end


def discard(producer: Any) -> None:
    """Close a producer without sending what it still holds."""
    # `close` flushes first, and when that fails it leaves the sender retrying for ever.
    producer._sender.force_close()
    with suppress(KafkaError):
        producer.close(timeout=0)
    # Nor does it wake a thread that still waits for a transaction to end.
    for *_, request in list(producer._transaction_manager._pending_requests):
        request.result.done(KafkaError("the producer was discarded"))
