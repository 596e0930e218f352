"""A hall's rows and limits as arrays, so that every placement can be weighed at once.

Floats are good enough here, because the ledger checks whatever is proposed.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from moorage.state.hall.layout import Layout
from moorage.state.hall.parts import Device, Group, HallRow

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


class Sort(IntEnum):
    TILES = 0
    COOLING = 1
    BRANCH = 2  # a device below the top level, with or without a failure
    UPS = 3
    UPS_FAILOVER = 4
    PAIR = 5  # a pair of UPSs, whose fair share may be exceeded at the cost of stranding power


class Limit(NamedTuple):
    """In the ledger's amounts: tiles, fixed-point cooling, or fixed-point power."""

    sort: Sort
    capacity: float
    slack: Callable[[], float]
    in_failover: bool = False  # so it counts throttled power


_PADDING = Limit(Sort.TILES, 1, lambda: 1)


def cells(row: HallRow) -> int:
    """About how large the row's part of a grid would be."""
    devices = (device for group in row.groups for device, _ in group.supplies())
    return len(row.groups) * sum(1 + len(d.takeover) * d.failover_can_bind for d in devices)


class Grid:
    def __init__(self, layout: Layout, rows: Sequence[HallRow]) -> None:
        self.rows = rows
        self._layout = layout
        self._limits = [_PADDING]
        self._numbers: dict[Hashable, int] = {}
        met = [self._wire(row) for row in rows]
        width, groups = max(map(len, met)), max(len(row.groups) for row in rows)
        # Row r meets the limits `limit[r]`, of which a rack in its group g takes `halves[r, g]`.
        self.limit: Ints = np.zeros((len(rows), width), np.int64)
        self.halves: Ints = np.zeros((len(rows), groups, width), np.int64)
        self.tiles: Ints = np.zeros((len(rows), groups), np.int64)
        self.pair: Ints = np.zeros((len(rows), groups), np.int64)
        self.is_redundant: Ints = np.zeros((len(rows), groups), np.int64)
        for r, (row, taken) in enumerate(zip(rows, met, strict=True)):
            self.limit[r, : len(taken)] = list(taken)
            for g, group in enumerate(row.groups):
                self.halves[r, g, : len(taken)] = [halves[g] for halves in taken.values()]
                self.tiles[r, g], self.pair[r, g] = group.tiles, self._numbers[group.pair]
                self.is_redundant[r, g] = group.is_redundant
        self.row_limit: Ints = self.limit[:, 0]
        self.sort: Ints = np.array([limit.sort for limit in self._limits])
        self.in_failover = np.array([limit.in_failover for limit in self._limits])
        self.capacity: Floats = np.array([limit.capacity for limit in self._limits], float)
        # What a request that fills the row takes of each of its limits, in racks.
        self.full_row: Floats = (self.halves * self.tiles[:, :, None]).sum(axis=1) / 2
        self.block_of_row: Ints = _blocks(rows)
        self.block: Ints = np.zeros(len(self._limits), np.int64)
        self.block[self.limit] = self.block_of_row[:, None]

    def slack(self) -> Floats:
        return np.array([limit.slack() for limit in self._limits], float)

    def largest(self, sort: Sort) -> float:
        return float(self.capacity[self.sort == sort].max())

    def _wire(self, row: HallRow) -> dict[int, Counter[int]]:
        taken: dict[int, Counter[int]] = {}
        for position, group in enumerate(row.groups):
            for key, limit, halves in self._limits_of(row, group):
                if key not in self._numbers:
                    self._numbers[key] = len(self._limits)
                    self._limits.append(limit)
                taken.setdefault(self._numbers[key], Counter())[position] = halves
        return taken

    def _limits_of(self, row: HallRow, group: Group) -> Iterator[tuple[Hashable, Limit, int]]:
        yield row, Limit(Sort.TILES, row.tiles, lambda: row.free), 2
        yield group, Limit(Sort.TILES, group.tiles, lambda: group.free), 2
        yield row.zone, Limit(Sort.COOLING, row.zone.capacity, lambda: row.zone.slack), 2
        for device, failed, halves in group.draws():
            sort = Sort.BRANCH if device.parent else Sort.UPS_FAILOVER if failed else Sort.UPS
            capacity = device.failover_capacity if failed else device.capacity
            limit = Limit(
                sort, capacity / 2, partial(_power_left, device, failed), failed is not None
            )
            yield (device, failed), limit, halves
        first, second = (self._layout.devices[top] for top in group.pair)
        if not group.is_redundant:  # its share is all that its one UPS has
            yield (
                group.pair,
                Limit(Sort.PAIR, first.capacity / 2, partial(_power_left, first, None)),
                2,
            )
            return
        share = min(_fair_share(first), _fair_share(second))
        yield (
            group.pair,
            Limit(Sort.PAIR, share, lambda: share - first.takeover[second.id], True),
            2,
        )


def _power_left(device: Device, failed: str | None) -> float:
    return device.slack(failed) / 2


def _fair_share(ups: Device) -> float:
    """The most power that a UPS can share with one partner, and still be filled."""
    partners = len(ups.takeover)
    fullest = min(ups.capacity, ups.failover_capacity * partners / (partners + 1))
    return ups.failover_capacity - fullest


def _blocks(rows: Sequence[HallRow]) -> Ints:
    """Numbers the rows by their set of interconnected UPSs, which is usually their room."""
    leaders: dict[str, str] = {}

    def leader(top: str) -> str:
        while leaders.setdefault(top, top) != top:
            leaders[top] = top = leaders[leaders[top]]
        return top

    for row in rows:
        for top in (top for group in row.groups for top in group.pair):
            leaders[leader(top)] = leader(row.groups[0].pair[0])
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(leader(r.groups[0].pair[0]), len(numbers)) for r in rows])
