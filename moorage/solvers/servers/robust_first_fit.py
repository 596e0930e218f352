"""Robust First Fit: Algorithm 3 of Christman et al., "Robustly Assigning Unstable Items".

It uses at most twice the servers of the best assignment that gives every app the same number of
copies (Theorem 3), and at least 1.813 times as many on some inputs (Theorem 4).
"""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import combinations, filterfalse, islice

from sortedcontainers import SortedList

from moorage.solvers.servers.exact import Assignment, copy_counts, count_servers
from moorage.state.servers.bound import ideal_servers, sperner_servers


def robust_first_fit(sizes: Sequence[int], capacity: int, replicas: int = 1) -> Assignment:
    """The best first fit over the numbers of copies, skipping those that cannot win."""
    apps = len(sizes)
    largest_first = sorted(range(apps), key=lambda app: -sizes[app])
    hopes = sorted(
        (ideal_servers(apps, sum(sizes), capacity, copies), copies)
        for copies in copy_counts(apps, replicas)
    )
    best: Assignment = []
    for fewest_possible, copies in hopes:
        if best and fewest_possible >= count_servers(best):
            break
        servers = _Servers(sperner_servers(apps, replicas), capacity, copies, apps)
        sets = {app: servers.assign(sizes[app]) for app in largest_first}
        assignment = [sets[app] for app in range(apps)]
        best = min(best or assignment, assignment, key=count_servers)
    return best


class _Servers:
    """Steps 4 to 12, for sizes that never grow."""

    def __init__(self, count: int, capacity: int, copies: int, apps: int) -> None:
        self._capacity, self._copies = capacity, copies
        self._reach = copies + apps  # so many of S give every app a set by the last member alone
        self._room = [capacity] * count
        self._fitting = SortedList(range(count))  # the paper's S
        self._too_full: list[tuple[int, int]] = []  # a heap of (-room, server)
        self._taken: set[tuple[int, ...]] = set()
        # While S stays the same, the search goes on from where it stopped.
        self._search: Iterator[tuple[int, ...]] | None = None

    def assign(self, size: int) -> tuple[int, ...]:
        while self._too_full and -self._too_full[0][0] >= size:
            self._admit(heappop(self._too_full)[1])
        while (chosen := self._first_available()) is None:
            self._room.append(self._capacity)
            self._admit(len(self._room) - 1)
        self._taken.add(chosen)
        for server in chosen:
            self._room[server] -= size
            if self._room[server] < size:
                self._fitting.remove(server)
                heappush(self._too_full, (-self._room[server], server))
                self._search = None
        return chosen

    def _admit(self, server: int) -> None:
        self._fitting.add(server)
        self._search = None

    def _first_available(self) -> tuple[int, ...] | None:
        if self._search is None:
            in_order = combinations(islice(self._fitting, self._reach), self._copies)
            self._search = filterfalse(self._taken.__contains__, in_order)
        return next(self._search, None)
