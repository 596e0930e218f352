"""Offline covering: peel off sets that keep one or two hosts well used for as long as any VM runs.

Buchbinder et al., Online Virtual Machine Allocation with Predictions, Algorithm 1. Host time is at
most twice the load's for uniform sizes, and four times otherwise (Theorem 3.1).
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush

from moorage.solvers.hosts.offline.intervals import Interval, Moment, uniform_weight
from moorage.solvers.hosts.weights import HOST, full_load

_NEVER: Moment = (-1, 0.0)  # before any interval


def covering(intervals: Sequence[Interval]) -> Iterator[list[Interval]]:
    if weight := uniform_weight(intervals):
        floor = full_load(weight)
    else:
        yield from ([interval] for interval in intervals if interval.weight > HOST // 4)
        intervals = [interval for interval in intervals if interval.weight <= HOST // 4]
        floor = HOST // 2 - max((interval.weight for interval in intervals), default=0)
    unscheduled = _Unscheduled(intervals)
    while cover := _take_cover(unscheduled, floor):
        yield cover


def _take_cover(unscheduled: "_Unscheduled", floor: int) -> list[Interval]:
    """A cover as in Lemma 3.3, built in one sweep where the paper deletes from the whole set.

    Whenever the load is under the floor, take the running interval that ends last. At any moment,
    those taken earlier weigh less than the floor plus one VM, and so do those taken later.
    """
    cover: list[Interval] = []
    running: list[tuple[Moment, int]] = []
    load, now = 0, unscheduled.next_start(_NEVER)
    while now is not None:
        while running and running[0][0] <= now:
            load -= heappop(running)[1]
        if load >= floor:
            now = running[0][0]
        elif interval := unscheduled.take_longest_running(now):
            cover.append(interval)
            heappush(running, (interval.ends, interval.weight))
            load += interval.weight
        else:
            now = unscheduled.next_start(now)
    return cover


class _Unscheduled:
    """A tournament tree over intervals in order of start, in which the later end wins."""

    _GONE = (_NEVER, -1)

    def __init__(self, intervals: Sequence[Interval]) -> None:
        self._intervals = intervals
        self._begins = [interval.begins for interval in intervals]
        self._leaves = 1 << len(intervals).bit_length()
        self._tree = [self._GONE] * (2 * self._leaves)
        for at, interval in enumerate(intervals):
            self._tree[self._leaves + at] = interval.ends, at
        for node in reversed(range(1, self._leaves)):
            self._tree[node] = max(self._tree[2 * node], self._tree[2 * node + 1])

    def take_longest_running(self, now: Moment) -> Interval | None:
        tree, winner = self._tree, self._GONE
        node = self._leaves + bisect_right(self._begins, now)
        while node > 1:
            if node & 1 and tree[node - 1] > winner:
                winner = tree[node - 1]
            node >>= 1
        ends, at = winner
        if ends <= now:
            return None
        node = self._leaves + at
        tree[node] = self._GONE
        while (node := node >> 1) and tree[node] is winner:
            tree[node] = max(tree[2 * node], tree[2 * node + 1])
        return self._intervals[at]

    def next_start(self, now: Moment) -> Moment | None:
        tree, node = self._tree, self._leaves + bisect_right(self._begins, now)
        while tree[node] is self._GONE:
            while node & 1:
                node >>= 1
            if not node:
                return None
            node += 1
        while node < self._leaves:
            node = 2 * node + (tree[2 * node] is self._GONE)
        return self._begins[node - self._leaves]
