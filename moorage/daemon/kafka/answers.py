"""Matches decisions to the requests that wait for them, with one thread for each busy partition."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import contextmanager, suppress
from threading import Lock, Thread
from typing import Any

from moorage.daemon.log import MAX_WAITING_REQUESTS, Cursor, LogError, read_decision

Place = tuple[int, int]  # an event's partition and offset


class _Request:
    def __init__(self, places: Sequence[Place]) -> None:
        self.places, self.found = places, dict[Place, bytes]()
        self.answer: Future[list[bytes]] = Future()

    def take(self, place: Place, decision: bytes) -> None:
        self.found[place] = decision
        if len(self.found) == len(self.places):
            with suppress(InvalidStateError):  # its client has gone
                self.answer.set_result([self.found[each] for each in self.places])


class _Watch:
    def __init__(self) -> None:
        self.storing = 0  # requests whose events have no offsets yet
        self.early: dict[int | None, bytes] = {}  # decisions that may be theirs
        self.requests: set[_Request] = set()
        self.waiting: dict[int | None, _Request] = {}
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
        self, partitions: Collection[int], store: Callable[[], Sequence[Place]]
    ) -> Future[list[bytes]]:
        with self._watching(partitions) as watches:
            request, offsets = _Request(store()), defaultdict(list)
            for partition, offset in request.places:
                offsets[partition].append(offset)
            with self._lock:
                for partition, watch in watches.items():
                    if watch.error is not None:
                        raise watch.error
                    watch.requests.add(request)
                    for offset in offsets[partition]:
                        if offset in watch.early:
                            request.take((partition, offset), watch.early[offset])
                        else:
                            watch.waiting[offset] = request
        if not request.places:
            request.answer.set_result([])
        return request.answer

    @contextmanager
    def _watching(self, partitions: Collection[int]) -> Iterator[dict[int, _Watch]]:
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
                watch.storing += 1
        try:
            yield watches
        finally:
            with self._lock:
                for watch in watches.values():
                    watch.storing -= 1

    def _run(self, partition: int, cursor: Cursor) -> None:
        with self._lock:
            watch = self._watches[partition]
        try:
            while self._is_needed(partition, watch):
                records, cursor = self._fetch(cursor)
                found = [(read_decision(r.value, r.offset).offset, r.value) for r in records]
                with self._lock:
                    for offset, decision in found:
                        if request := watch.waiting.pop(offset, None):
                            request.take((partition, offset or 0), decision)
                        elif watch.storing:
                            watch.early[offset] = decision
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
                for offset in (offset for its, offset in request.places if its == partition):
                    watch.waiting.pop(offset, None)
            if not watch.storing:
                watch.early.clear()
                if not watch.requests:
                    del self._watches[partition]
            return bool(watch.storing or watch.requests)
