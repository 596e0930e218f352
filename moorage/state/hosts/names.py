"""The names of an elastic pool's hosts: h0, h1, … with the lowest unused one taken first."""

import re
from collections.abc import Container
from heapq import heappop, heappush

_NUMBERED = re.compile(r"h(0|[1-9][0-9]*)")


def number_of(name: str) -> int | None:
    return int(name[1:]) if _NUMBERED.fullmatch(name) else None


class SpareNames:
    def __init__(self, busy: Container[str], drained: Container[str]) -> None:
        self._busy, self._drained = busy, drained
        # Every unused number below `_fresh` is in the heap, which may hold used ones too.
        self._heap: list[int] = []
        self._queued: set[int] = set()
        self._fresh = 0

    def lowest(self) -> str:
        while True:
            name = f"h{self._heap[0] if self._heap else self._fresh}"
            if name not in self._busy and name not in self._drained:
                return name
            if self._heap:
                self._queued.remove(heappop(self._heap))
            else:
                self._fresh += 1

    def give_back(self, name: str) -> None:
        number = number_of(name)
        if number is not None and number < self._fresh and number not in self._queued:
            self._queued.add(number)
            heappush(self._heap, number)
