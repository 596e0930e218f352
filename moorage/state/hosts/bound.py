"""The fewest hosts that could hold a load, even if VMs could be moved and split at will."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping
from itertools import accumulate

from moorage.state.hosts.schema import ResourceSchema


class ElasticBound:
    def __init__(self, schema: ResourceSchema, capacity: int) -> None:
        self._holds, self._capacity = schema.holds, capacity
        self._hosts = 1  # the last answer, which is seldom far from the next

    def fewest_hosts(self, load: int, busy: int) -> int:
        while self._hosts < busy and not self._holds(self._hosts * self._capacity, load):
            self._hosts += 1
        while self._hosts > 1 and self._holds((self._hosts - 1) * self._capacity, load):
            self._hosts -= 1
        return self._hosts if self._hosts < busy else busy


class FleetBound:
    """For each resource, the hosts that have most of it are counted first."""

    def __init__(self, schema: ResourceSchema, capacities: Mapping[int, int]) -> None:
        self._unpack = schema.unpack
        columns = [Counter[int]() for _ in schema.largest]
        for capacity, hosts in capacities.items():
            for column, amount in zip(columns, schema.unpack(capacity), strict=True):
                column[amount] += hosts
        self._resources = []
        for column in columns:
            sizes = sorted(filter(None, column), reverse=True)
            totals = list(accumulate(size * column[size] for size in sizes))
            self._resources.append(
                (sizes, totals, list(accumulate(map(column.__getitem__, sizes))))
            )

    def fewest_hosts(self, load: int, busy: int) -> int:
        fewest = 1
        for (sizes, totals, hosts), amount in zip(self._resources, self._unpack(load), strict=True):
            if (last := bisect_left(totals, amount)) < len(totals):
                fewest = max(fewest, hosts[last] - (totals[last] - amount) // sizes[last])
        return min(fewest, busy)
