"""The names of a pool's parts: those that users give, and those that an elastic pool gives out."""

import re
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, count, filterfalse

from sortedcontainers import SortedSet

from moorage.events import limits
from moorage.events.reasons import Invalid, InvalidEvent, suggestion


def check_new_names(
    field: str, names: Iterable[str], known: Collection[str], most: int | None = None
) -> None:
    """Raises `InvalidEvent` unless parts with these names can join the known ones."""
    seen, most = set(), most or limits.MAX_PARTS
    for name in names:
        if name in seen or name in known:
            message = f"{field}: the id {name!r} is used twice"
            raise InvalidEvent(Invalid.BAD_LAYOUT, message, field=field, at=name)
        seen.add(name)
    if (total := len(seen) + len(known)) > most:
        message = f"{field}: a pool holds at most {most}, and this makes {total}"
        raise InvalidEvent(Invalid.TOO_LARGE, message, field=field)


def check_known_names(field: str, names: Iterable[str], known: Collection[str]) -> None:
    """Raises `InvalidEvent` unless an update names parts that exist, each once."""
    seen = set()
    for name in names:
        if name not in known:
            message = f"{field}: the pool has none called {name!r}{suggestion(name, known)}"
            raise InvalidEvent(Invalid.UNKNOWN_TARGET, message, field=field, at=name)
        if name in seen:
            message = f"{field}: {name!r} is listed twice"
            raise InvalidEvent(Invalid.BAD_LAYOUT, message, field=field, at=name)
        seen.add(name)


def natural_order(name: str) -> tuple[int, str]:
    return len(name), name


class SpareNames:
    """A prefix with 0, 1, 2, …, less those that are taken."""

    def __init__(self, prefix: str) -> None:
        self._prefix, self._numbered = prefix, re.compile(f"{prefix}(0|[1-9][0-9]*)")
        self._taken: set[str] = set()
        self._frontier = 0  # below it, every number is either taken or in `_gaps`
        self._gaps: SortedSet[int] = SortedSet()

    def __iter__(self) -> Iterator[str]:
        prefix, is_taken = self._prefix, self._taken.__contains__
        while is_taken(f"{prefix}{self._frontier}"):
            self._frontier += 1
        numbers = chain(self._gaps, count(self._frontier))
        return filterfalse(is_taken, (f"{prefix}{number}" for number in numbers))

    def number_of(self, name: str) -> int | None:
        """None for a name that a pin brought and that the pool would never give."""
        match = self._numbered.fullmatch(name)
        return int(match[1]) if match else None

    def mark(self, name: str, *, taken: bool) -> None:
        (self._taken.add if taken else self._taken.discard)(name)
        if taken and not self._gaps:
            return
        if (number := self.number_of(name)) is not None and number < self._frontier:
            (self._gaps.discard if taken else self._gaps.add)(number)
