"""Families of server sets that are robust by construction, from which a batch takes its sets.

The paper gives every app k copies. When there are too few k-sets, and too little room for k + 1
copies of everything, a mixture often fits: put servers in groups, let small apps take the
(k + 1)-sets inside a group, and let large apps take the k-sets that are inside none.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from math import comb

from moorage.state.servers.bound import ceil_div

# A family is listed in full only if it has at most this many sets for each app.
MAX_SETS_PER_APP = 4


@dataclass(frozen=True, slots=True)
class Layout:
    """The grouped servers are the last ones, which are new and so have all their sets vacant."""

    copies: int
    loners: int  # how many of the largest apps get a new server each, and no set of the family
    groups: tuple[int, ...] = ()  # the number of servers in each


def layouts(
    sizes: Sequence[int], old_room: Sequence[int], new: int, capacity: int, replicas: int
) -> list[Layout]:
    """The layouts that might fit `sizes`, which descend, those with most room to spare first."""
    rated: list[tuple[float, Layout]] = []
    for copies in range(max(2, replicas), len(old_room) + new + 1):
        loners = sum(copies * size > capacity for size in sizes) if replicas == 1 else 0
        if loners > new:
            break
        shared, servers = sizes[loners:], len(old_room) + new - loners
        spare = sum(old_room) + (new - loners) * capacity - copies * sum(shared)
        if spare < 0:
            break
        if comb(servers, copies) >= len(shared):
            rated.append((spare, Layout(copies, loners)))
            break
        rated += (
            (spare - cost, Layout(copies, loners, groups))
            for cost, groups in _groupings(shared, servers, new - loners, copies, capacity)
            if cost <= spare
        )
    return [layout for _, layout in sorted(rated, key=lambda pair: -pair[0])]


def _groupings(
    sizes: Sequence[int], servers: int, new: int, copies: int, capacity: int
) -> Iterator[tuple[float, tuple[int, ...]]]:
    """Groups that give enough sets, each with an estimate of the room that it costs."""
    sums = [0, *accumulate(sizes)]
    smallest_group = 2 * copies + 2  # any smaller has no more (k + 1)-sets than k-sets
    for grouped in range(smallest_group, min(new, servers) + 1):
        for count in range(1, grouped // smallest_group + 1):
            groups = tuple(ceil_div(grouped - index, count) for index in range(count))
            across = comb(servers, copies) - sum(comb(group, copies) for group in groups)
            inside = sum(comb(group, copies + 1) for group in groups)
            if across and len(sizes) <= across + inside <= MAX_SETS_PER_APP * len(sizes):
                # A server outside the groups is in few sets, and may be unable to fill up.
                fill = comb(servers - 1, copies - 1) * sums[across] / across
                unusable = (servers - grouped) * max(0, capacity - fill)
                yield sums[-1] - sums[across] + unusable, groups
