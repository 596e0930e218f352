"""A lower bound on the servers that any robust assignment of a set of apps needs.

The paper's "ideal" is not one, because it gives every app the same number of copies: a large app is
cheaper alone on one server, and small apps can take three copies while the rest take two.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from math import comb

# Sizes are rounded down to this many binary digits, so the work does not grow with the apps.
_SIZE_BITS = 8
# Keeps floating-point error from ruling out a number of servers that is just enough.
_TOLERANCE = 1e-9


def ceil_div(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)


def servers_for_sets(apps: int, copies: int) -> int:
    """The fewest servers that have `apps` different sets of `copies`."""
    return bisect_left(range(apps + copies), apps, key=lambda servers: comb(servers, copies))


def ideal_servers(apps: int, total_size: int, capacity: int, copies: int) -> int:
    """The paper's "ideal" for this number of copies: servers for enough sets and enough room."""
    return max(servers_for_sets(apps, copies), ceil_div(copies * total_size, capacity))


def sperner_servers(apps: int, replicas: int = 1) -> int:
    """The fewest servers of unlimited capacity for apps of at least `replicas` copies each."""
    servers = 0
    while comb(servers, max(replicas, servers // 2)) < apps:
        servers += 1
    return servers


class SizeHistogram:
    """Counts the apps by size, in fixed point, and bounds the servers that they need."""

    def __init__(self, capacity: int, replicas: int, sizes: Iterable[int] = ()) -> None:
        self._capacity, self._replicas = capacity, replicas
        # An app with one copy can share its server with nobody, so any other has at least two.
        self.shared_copies = max(2, replicas)
        self.loners = 0  # apps that take least room alone on a server
        self.sharers = 0
        self.sharers_size = 0
        self._sharers_by_size: Counter[int] = Counter()
        for size in sizes:
            self.count(size, 1)

    def is_loner(self, size: int) -> bool:
        return self._replicas == 1 and 2 * size > self._capacity

    def count(self, size: int, change: int) -> None:
        if self.is_loner(size):
            self.loners += change
            return
        self.sharers += change
        self.sharers_size += change * size
        dropped_bits = max(0, size.bit_length() - _SIZE_BITS)
        rounded = size >> dropped_bits << dropped_bits
        self._sharers_by_size[rounded] += change
        if not self._sharers_by_size[rounded]:
            del self._sharers_by_size[rounded]

    def bound(self) -> int:
        least = max(
            sperner_servers(self.loners + self.sharers, self._replicas),
            self.loners + ceil_div(self.shared_copies * self.sharers_size, self._capacity),
            self._bound_by_slots(),
        )
        enough_sets = servers_for_sets(self.sharers, self.shared_copies)
        if least < 3 or least >= enough_sets:
            return least
        return least + bisect_left(range(least, enough_sets), True, key=self._may_suffice)

    def _bound_by_slots(self) -> int:
        """A server holds only so many copies of a given size or larger."""
        best, apps = 0, self.loners
        for size, number in sorted(self._sharers_by_size.items(), reverse=True):
            apps += number
            if size:
                slots = self._capacity // size or 1
                copies = min(self.shared_copies, slots) if self._replicas == 1 else self._replicas
                best = max(best, ceil_div(apps * copies, slots))
        return best

    def _may_suffice(self, servers: int) -> bool:
        """False if even a fractional choice of each app's copies cannot fit on `servers`.

        By the LYM inequality, the sum over apps of 1 / C(servers, copies) is at most 1. One more
        copy lowers that sum and takes room: a fractional knapsack, which greedy solves.
        """
        shares = self._lym_shares(servers)
        excess = self.sharers * shares[0] - 1 - _TOLERANCE
        room = float((servers - self.loners) * self._capacity)
        room += _TOLERANCE * room - self.shared_copies * self.sharers_size
        extra_copies = sorted(
            (size / (before - after), number * (before - after))
            for size, number in self._sharers_by_size.items()
            for before, after in pairwise(shares)
        )
        for price, relief in extra_copies:
            if excess <= 0:
                break
            room -= price * min(relief, excess)
            excess -= relief
        return excess <= 0 <= room

    def _lym_shares(self, servers: int) -> list[float]:
        """An app's term in the LYM sum, from the fewest copies up to the last that lower it."""
        shares: list[float] = []
        for copies in range(self.shared_copies, max(self.shared_copies, servers // 2) + 1):
            sets = comb(servers, copies)
            if sets > 1000 * self.sharers:
                return [*shares, 0.0]  # calling the rest nil is safe, and loses next to nothing
            shares.append(1 / sets)
        return shares
