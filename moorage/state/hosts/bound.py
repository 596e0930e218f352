"""The fewest hosts that could hold a load, even if VMs could be moved and split at will."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import accumulate


def fewest_like_hosts(load: Sequence[int], capacity: Iterable[int]) -> int:
    fewest = 0
    for used, each in zip(load, capacity, strict=True):
        if used > fewest * each:
            fewest = -(-used // each)
    return fewest


class FleetBound:
    """For each resource, the hosts that have most of it are counted first."""

    def __init__(self, capacities: Iterable[Sequence[int]]) -> None:
        self._sums = [
            list(accumulate(sorted(column, reverse=True), initial=0))
            for column in zip(*capacities, strict=True)
        ]

    def fewest_hosts(self, load: Sequence[int]) -> int:
        return max(map(bisect_left, self._sums, load))
