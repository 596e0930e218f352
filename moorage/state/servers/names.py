"""Names for new servers: "s0", "s1", …, always the lowest that are not taken."""

import re
from collections.abc import Iterator
from itertools import chain, count

from sortedcontainers import SortedSet

_NUMBERED = re.compile(r"s(0|[1-9][0-9]*)")


def server_number(name: str) -> int | None:
    """None for a name that a pin brought and that the pool would never give."""
    match = _NUMBERED.fullmatch(name)
    return int(match[1]) if match else None


def natural_order(name: str) -> tuple[int, str]:
    return len(name), name


class SpareNames:
    def __init__(self) -> None:
        self._taken: set[int] = set()
        self._frontier = 0  # below it, every number is either taken or in `_gaps`
        self._gaps: SortedSet[int] = SortedSet()

    def __iter__(self) -> Iterator[str]:
        numbers = chain(self._gaps, count(self._frontier))
        return (f"s{number}" for number in numbers if number not in self._taken)

    def mark(self, name: str, *, taken: bool) -> None:
        number = server_number(name)
        if number is None:
            return
        if taken:
            self._taken.add(number)
            self._gaps.discard(number)
            while self._frontier in self._taken:
                self._frontier += 1
        else:
            self._taken.discard(number)
            if number < self._frontier:
                self._gaps.add(number)
