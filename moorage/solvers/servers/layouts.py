"""Families of server sets that are robust by construction, from which a batch takes its sets.

The paper gives every app k copies. When there are too few k-sets, and too little room for k + 1
copies of everything, a mixture often fits: put servers in groups, let small apps take the
(k + 1)-sets inside a group, and let large apps take the k-sets that are inside none.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from math import comb
from operator import itemgetter

from moorage.state.servers.bound import ceil_div

_MAX_SETS_PER_APP = 4
_MIXED_TRIED = 4


@dataclass(frozen=True, slots=True)
class Layout:
    """The grouped servers are the last ones, which are new and so have all their sets vacant."""

    copies: int
    apart: int  # how many of the largest apps get new servers to themselves
    groups: tuple[int, ...] = ()  # the number of servers in each


def layouts(
    sizes: Sequence[int], old_room: Sequence[int], new: int, capacity: int, replicas: int
) -> list[Layout]:
    """A few layouts that might fit `sizes`, which descend, the most promising first."""
    plain: list[Layout] = []
    mixed: list[tuple[float, Layout]] = []
    for copies in range(max(2, replicas), len(old_room) + new + 1):
        # Such an app takes less room alone, or else leaves too little for its servers' other sets.
        large = capacity // (copies if replicas == 1 else 2)
        most_apart = min(sum(size > large for size in sizes), new // replicas)
        for apart in sorted({most_apart * thirds // 3 for thirds in range(4)}, reverse=True):
            shared, blank = sizes[apart:], new - apart * replicas
            servers = len(old_room) + blank
            spare = sum(old_room) + blank * capacity - copies * sum(shared)
            if spare >= 0 and comb(servers, copies) >= len(shared):
                plain.append(Layout(copies, apart))
            if spare >= 0 and is_crowded(servers, copies, len(shared)):
                mixed += (
                    (cost - spare, Layout(copies, apart, groups))
                    for cost, groups in _groupings(shared, servers, blank, copies, capacity)
                    if cost <= spare
                )
        if not is_crowded(len(old_room) + new, copies, len(sizes)):
            break
    # Neighbours in this order are much alike, so a spread of them has the better chance.
    mixed.sort(key=itemgetter(0))
    spread = sorted({len(mixed) * step**2 // _MIXED_TRIED**2 for step in range(_MIXED_TRIED)})
    return plain + [mixed[place][1] for place in spread if mixed]


def is_crowded(servers: int, copies: int, apps: int) -> bool:
    """Whether the apps take so many of the sets that these are worth listing in full."""
    return comb(servers, copies) <= _MAX_SETS_PER_APP * apps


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
            if 0 < across < len(sizes) <= across + inside <= _MAX_SETS_PER_APP * len(sizes):
                # A server outside the groups is in few sets, and may be unable to fill up.
                fill = comb(servers - 1, copies - 1) * sums[across] / across
                unusable = (servers - grouped) * max(0, capacity - fill)
                yield sums[-1] - sums[across] + unusable, groups
