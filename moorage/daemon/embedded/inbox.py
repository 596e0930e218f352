"""Events on their way from HTTP requests to the shard, which stores each with its decision."""

import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from threading import Condition
from typing import NamedTuple

from moorage.daemon.log import LogError

_MAX_WAITING_EVENTS = 100_000


class Parcel(NamedTuple):
    records: Sequence[bytes]
    timestamp_ms: int
    decisions: list[bytes]  # so far
    answer: Future[list[bytes]]


class Inbox:
    def __init__(self) -> None:
        self._parcels: deque[Parcel] = deque()
        self._arrived = Condition()
        self.waiting = 0

    def put(self, records: Sequence[bytes]) -> Future[list[bytes]]:
        parcel = Parcel(records, round(time.time() * 1000), [], Future())
        with self._arrived:
            if self.waiting > _MAX_WAITING_EVENTS:
                raise LogError("too many events are waiting; nothing of this request was stored")
            self._parcels.append(parcel)
            self.waiting += len(records)
            self._arrived.notify()
        return parcel.answer

    def peek(self, timeout_s: float) -> list[tuple[int, bytes]]:
        """The timestamp and value of every unanswered event."""
        with self._arrived:
            self._arrived.wait_for(lambda: self._parcels, timeout_s)
            return [
                (parcel.timestamp_ms, record)
                for parcel in self._parcels
                for record in parcel.records[len(parcel.decisions) :]
            ]

    def answer(self, decisions: Sequence[bytes]) -> None:
        with self._arrived:
            self.waiting -= len(decisions)
            for decision in decisions:
                parcel = self._parcels[0]
                parcel.decisions.append(decision)
                if len(parcel.decisions) == len(parcel.records):
                    self._parcels.popleft().answer.set_result(parcel.decisions)

    def fail(self, error: Exception) -> None:
        with self._arrived:
            while self._parcels:
                self._parcels.popleft().answer.set_exception(error)
            self.waiting = 0
