"""The fewest hosts that could hold a load, even if VMs could be moved and split at will."""

from bisect import bisect_left
from collections.abc import Iterable
from itertools import accumulate

from moorage.state.hosts.schema import ResourceSchema


class ElasticBound:
    def __init__(self, schema: ResourceSchema, capacity: int) -> None:
        self._holds, self._capacity = schema.holds, capacity
        self._hosts = 1  # the last answer, which is seldom far from the next

    def fewest_hosts(self, load: int) -> int:
        while not self._holds(self._hosts * self._capacity, load):
            self._hosts += 1
        while self._hosts > 1 and self._holds((self._hosts - 1) * self._capacity, load):
            self._hosts -= 1
        return self._hosts


class FleetBound:
    """For each resource, the hosts that have most of it are counted first."""

    def __init__(self, schema: ResourceSchema, capacities: Iterable[int]) -> None:
        self._unpack = schema.unpack
        self._sums = [
            list(accumulate(sorted(column, reverse=True), initial=0))
            for column in zip(*map(schema.unpack, capacities), strict=True)
        ]

    def fewest_hosts(self, load: int) -> int:
        return max(1, *map(bisect_left, self._sums, self._unpack(load)))
