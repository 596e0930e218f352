"""Events on their way from HTTP requests to the shard, which stores each with its decision."""

import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from threading import Condition
from typing import NamedTuple

from moorage.daemon.log import MAX_WAITING_REQUESTS, LogError

_MAX_WAITING_EVENTS = 100_000


class PendingRequest(NamedTuple):
    records: Sequence[bytes]
    timestamp_ms: int
    decisions: list[bytes]  # so far
    answer: Future[list[bytes]]


class Inbox:
    def __init__(self) -> None:
        self._requests: deque[PendingRequest] = deque()
        self._arrived = Condition()
        self.waiting = 0

    def put(self, records: Sequence[bytes]) -> Future[list[bytes]]:
        request = PendingRequest(records, round(time.time() * 1000), [], Future())
        if not records:
            request.answer.set_result([])
            return request.answer
        with self._arrived:
            if self.waiting > _MAX_WAITING_EVENTS or len(self._requests) >= MAX_WAITING_REQUESTS:
                raise LogError("too many events are waiting; nothing of this request was stored")
            self._requests.append(request)
            self.waiting += len(records)
            self._arrived.notify()
        return request.answer

    def peek(self, timeout_s: float) -> list[tuple[int, bytes]]:
        """The timestamp and value of every unanswered event."""
        with self._arrived:
            self._arrived.wait_for(lambda: self._requests, timeout_s)
            return [
                (request.timestamp_ms, record)
                for request in self._requests
                for record in request.records[len(request.decisions) :]
            ]

    def answer(self, decisions: Sequence[bytes]) -> None:
        with self._arrived:
            self.waiting -= len(decisions)
            for decision in decisions:
                request = self._requests[0]
                request.decisions.append(decision)
                if len(request.decisions) == len(request.records):
                    with suppress(InvalidStateError):  # its client has gone
                        self._requests.popleft().answer.set_result(request.decisions)

    def fail(self, error: Exception) -> None:
        with self._arrived:
            while self._requests:
                with suppress(InvalidStateError):
                    self._requests.popleft().answer.set_exception(error)
            self.waiting = 0
