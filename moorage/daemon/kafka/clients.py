"""kafka-python's clients, configured alike and guarded against waiting for ever."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from threading import Thread
from typing import Any, TypeVar

from kafka import KafkaAdminClient
from kafka.errors import KafkaError

from moorage.daemon.kafka.security import security_config
from moorage.daemon.kafka.workarounds import (
    LastConnectionError,
    PatientAdmin,
    new_consumer,
    new_producer,
    tolerate_any_header_name,
)
from moorage.daemon.log import LogError
from moorage.daemon.settings import Connection
from moorage.events import limits

T = TypeVar("T")

RECORD_OVERHEAD_BYTES = 64 * 2**10

tolerate_any_header_name()
_last_connection_error = LastConnectionError()


class Clients:
    def __init__(self, settings: Connection) -> None:
        self.settings = settings
        self.timeout_s = settings.kafka_timeout_s
        self.timeout_ms = round(self.timeout_s * 1000)
        self._common = {
            "bootstrap_servers": (settings.kafka or "").split(","),
            "client_id": "moorage",
            "bootstrap_timeout_ms": self.timeout_ms,
            "reconnect_backoff_max_ms": 1000,
            **security_config(settings),
        }

    def admin(self) -> Any:
        admin = KafkaAdminClient(**self._common, request_timeout_ms=self.timeout_ms)
        return PatientAdmin(admin, self.timeout_s)

    def consumer(self, **overrides: Any) -> Any:
        config = {
            "isolation_level": "read_committed",
            "enable_auto_commit": False,
            # A missing offset means lost records, which must never be skipped in silence.
            "auto_offset_reset": "none",
            "max_poll_records": 5000,
            "fetch_max_wait_ms": 100,
            "metrics_enabled": False,
        }
        return new_consumer(**self._common | config | overrides)

    def producer(self, **overrides: Any) -> Any:
        config = {
            "acks": -1,
            "enable_idempotence": True,
            "batch_size": 256 * 2**10,
            # Every send ends with a flush, so lingering only makes fuller batches.
            "linger_ms": 50,
            "max_request_size": limits.MAX_DECISION_BYTES + RECORD_OVERHEAD_BYTES,
            "max_block_ms": self.timeout_ms,
            # A transaction that follows another at once is told to retry, and waits this long.
            "retry_backoff_ms": 5,
            "metrics_enabled": False,
        }
        return new_producer(**self._common | config | overrides)

    def within_timeout(self, what: str, work: Callable[[], T], timeout_s: float = 0) -> T:
        """Several client calls have no timeout. On expiry the outcome of `work` is unknown."""
        outcome: Future[T] = Future()
        timeout_s = timeout_s or self.timeout_s

        def run() -> None:
            try:
                outcome.set_result(work())
            except Exception as error:
                outcome.set_exception(error)

        Thread(target=run, name="kafka-call", daemon=True).start()
        with self.errors(what):
            try:
                return outcome.result(timeout_s)
            except TimeoutError:
                raise KafkaError(f"no answer in {timeout_s:g} s") from None

    @contextmanager
    def errors(self, what: str) -> Iterator[None]:
        started_s = time.time()
        try:
            yield
        except (KafkaError, OSError) as error:
            cause = str(error).removeprefix("KafkaError: ")
            if _last_connection_error.at_s >= started_s:
                cause += f"; the last connection failed with {_last_connection_error.cause}"
            raise LogError(f"cannot {what} (Kafka at {self.settings.kafka}): {cause}") from error


def deliver(producer: Any, sent: list[Any], timeout_s: float) -> None:
    """Flush, and raise if any record failed. Neither `flush` nor a commit reports that."""
    producer.flush(timeout_s)
    for future in sent:
        if not future.succeeded():
            raise future.exception or KafkaError("a record was not acknowledged")
