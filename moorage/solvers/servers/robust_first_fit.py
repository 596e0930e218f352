"""Robust First Fit: Algorithm 3 of Christman et al., "Robustly Assigning Unstable Items".

It uses at most twice the servers of the best assignment that gives every app the same number of
copies (Theorem 3), and at least 1.813 times as many on some inputs (Theorem 4).
"""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import combinations, filterfalse, islice

from moorage.solvers.servers.exact import Assignment, copy_counts, count_servers
from moorage.state.servers.bound import ideal_servers, sperner_servers


def robust_first_fit(sizes: Sequence[int], capacity: int, replicas: int = 1) -> Assignment:
    """The best first fit over the numbers of copies, skipping those that cannot win."""
    apps = len(sizes)
    largest_first = sorted(range(apps), key=lambda app: -sizes[app])
    lower_bounds = sorted(
        (ideal_servers(apps, sum(sizes), capacity, copies), copies)
        for copies in copy_counts(apps, replicas)
    )
    best: Assignment = []
    for fewest_possible, copies in lower_bounds:
        if best and fewest_possible >= count_servers(best):
            break
        servers = _Servers(sperner_servers(apps, replicas), capacity, copies)
        sets = {app: servers.assign(sizes[app]) for app in largest_first}
        assignment = [sets[app] for app in range(apps)]
        best = min(best or assignment, assignment, key=count_servers)
    return best


def first_fit(sizes: Sequence[int], capacity: int, copies: int) -> list[tuple[int, ...]]:
    """Sets of one size, each in rising order, for `sizes` that descend."""
    return list(map(_Servers(0, capacity, copies).assign, sizes))


class _Servers:
    """Steps 4 to 12, for sizes that never grow."""

    def __init__(self, count: int, capacity: int, copies: int) -> None:
        self._capacity, self._copies = capacity, copies
        self._room = [capacity] * count
        # The paper's S is these two together. Most work is on the first, which is kept short.
        self._first: list[int] = []  # in rising order
        self._later = list(range(count))  # a heap
        self._too_full: dict[int, list[int]] = {}  # by room
        self._rooms: list[int] = []  # a heap of those keys, negated
        self._taken: set[tuple[int, ...]] = set()
        # While S stays the same, the search goes on from where it stopped.
        self._search: Iterator[tuple[int, ...]] | None = None

    def assign(self, size: int) -> tuple[int, ...]:
        while self._rooms and -self._rooms[0] >= size:
            self._admit(self._too_full.pop(-heappop(self._rooms)))
        while (chosen := self._first_available()) is None:
            opened = len(self._room)
            self._room += [self._capacity] * max(self._copies - len(self._first), 1)
            self._first += range(opened, len(self._room))
            self._search = None
        self._taken.add(chosen)
        rooms, too_full = self._room, self._too_full
        for server in chosen:
            room = rooms[server] = rooms[server] - size
            if room < size:
                if room not in too_full:
                    too_full[room] = []
                    heappush(self._rooms, -room)
                too_full[room].append(server)
                self._search = None
        if self._search is None:
            self._first = [server for server in self._first if rooms[server] >= size]
        return chosen

    def _admit(self, servers: list[int]) -> None:
        for server in (*servers, *self._first):
            heappush(self._later, server)
        self._first, self._search = [], None

    def _first_available(self) -> tuple[int, ...] | None:
        if self._search is None:
            self._search = filterfalse(self._taken.__contains__, self._in_order())
        return next(self._search, None)

    def _in_order(self) -> Iterator[tuple[int, ...]]:
        """The sets within S. Those that differ only in their last member need little of it."""
        first, later, shared = self._first, self._later, self._copies - 1
        first += [heappop(later) for _ in range(min(shared - len(first), len(later)))]
        head = tuple(first[:shared])
        yield from map(head.__add__, zip(islice(first, shared, None)))
        while later:
            first.append(heappop(later))
            yield (*head, first[-1])
        yield from combinations(first, self._copies)
