"""Matches decisions to the requests that wait for them, with one thread for each busy partition."""

from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import contextmanager, suppress
from threading import Lock, Thread
from typing import Any, NamedTuple

from moorage.daemon.log import MAX_WAITING_REQUESTS, Cursor, LogError, read_decision


class Ticket(NamedTuple):
    """Names a stored event. Its offset alone would not: a topic made anew reuses offsets."""

    partition: int
    offset: int | None
    pool: str | None
    type: str | None
    id: str | None


class _Request:
    def __init__(self) -> None:
        self.tickets: Sequence[Ticket] = ()
        self.early: list[dict[Ticket, bytes]] = []  # what was read while it was being stored
        self.found: dict[Ticket, bytes] = {}
        self.answer: Future[list[bytes]] = Future()

    def take(self, ticket: Ticket, decision: bytes) -> None:
        self.found[ticket] = decision
        if len(self.found) == len(self.tickets):
            with suppress(InvalidStateError):  # its client has gone
                self.answer.set_result([self.found[each] for each in self.tickets])


class _Watch:
    def __init__(self) -> None:
        self.storing: set[_Request] = set()  # their events have no offsets yet
        self.requests: set[_Request] = set()
        self.waiting: dict[Ticket, _Request] = {}
        self.error: Exception | None = None


class Answers:
    """`ends` says where partitions of the decisions end, and `fetch` reads on from a cursor."""

    def __init__(
        self,
        ends: Callable[[Collection[int]], Cursor],
        fetch: Callable[[Cursor], tuple[list[Any], Cursor]],
    ) -> None:
        self._ends, self._fetch = ends, fetch
        self._watches: dict[int, _Watch] = {}
        self._lock = Lock()

    def expect(
        self, partitions: Collection[int], store: Callable[[], Sequence[Ticket]]
    ) -> Future[list[bytes]]:
        request = _Request()
        with self._watching(partitions, request) as watches:
            request.tickets = store()
            with self._lock:
                for watch in watches.values():
                    if watch.error is not None:
                        request.answer.cancel()  # so that the other watches let go of it
                        raise watch.error
                    watch.requests.add(request)
                early = {key: decision for page in request.early for key, decision in page.items()}
                for ticket in request.tickets:
                    if ticket in early:
                        request.take(ticket, early[ticket])
                    else:
                        watches[ticket.partition].waiting[ticket] = request
        if not request.tickets:
            request.answer.set_result([])
        return request.answer

    @contextmanager
    def _watching(
        self, partitions: Collection[int], request: _Request
    ) -> Iterator[dict[int, _Watch]]:
        ends = self._ends(partitions) if partitions else {}
        with self._lock:
            for partition in self._watches.keys() & partitions:
                if len(self._watches[partition].requests) >= MAX_WAITING_REQUESTS:
                    raise LogError(
                        f"too many requests wait for shard {partition}; nothing was stored"
                    )
            for partition in set(partitions) - self._watches.keys():
                self._watches[partition] = _Watch()
                arguments = partition, {partition: ends[partition]}
                Thread(target=self._run, args=arguments, name="answers", daemon=True).start()
            watches = {partition: self._watches[partition] for partition in partitions}
            for watch in watches.values():
                watch.storing.add(request)
        try:
            yield watches
        finally:
            with self._lock:
                for watch in watches.values():
                    watch.storing.remove(request)
                request.early.clear()

    def _run(self, partition: int, cursor: Cursor) -> None:
        with self._lock:
            watch = self._watches[partition]
        try:
            while self._is_needed(partition, watch):
                records, cursor = self._fetch(cursor)
                page = {_ticket_of(record): record.value for record in records}
                with self._lock:
                    for request in watch.storing:
                        request.early.append(page)
                    for ticket in page.keys() & watch.waiting.keys():
                        watch.waiting.pop(ticket).take(ticket, page[ticket])
        except Exception as error:
            with self._lock:
                watch.error = error
                del self._watches[partition]
            for request in watch.requests:
                with suppress(InvalidStateError):
                    request.answer.set_exception(error)

    def _is_needed(self, partition: int, watch: _Watch) -> bool:
        with self._lock:
            for request in [each for each in watch.requests if each.answer.done()]:
                watch.requests.remove(request)
                for ticket in request.tickets:
                    watch.waiting.pop(ticket, None)
            if watch.storing or watch.requests:
                return True
            del self._watches[partition]
            return False


def _ticket_of(record: Any) -> Ticket:
    decision = read_decision(record.value, record.offset)
    return Ticket(record.partition, decision.offset, decision.pool, decision.type, decision.id)
