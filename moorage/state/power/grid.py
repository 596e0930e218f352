"""Loads on numbered devices, and the search for a pair with room.

Everything is counted in halves of a fixed-point unit. A demand's `size`, the half that it puts on
each of its devices, is then `to_fixed(power)`, and no odd amount is rounded. Its `shed` is
the part of that size which it gives up while any device is down.
"""

from collections.abc import Container, Iterable, Iterator
from itertools import tee
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sortedcontainers import SortedList

from moorage.state.fixed import SCALE

Pair = tuple[int, int]


def in_user_units(halves: int) -> float:
    return halves / (2 * SCALE)


class Limits(NamedTuple):
    """What one device may carry: normally, and while another is down."""

    normal: int
    failover: int

    @property
    def largest(self) -> int:
        """The largest size that an empty pair takes."""
        return min(self.normal, self.failover // 2)

    def admits(self, size: int, shed: int) -> bool:
        """Whether an empty pair takes it."""
        return size <= self.normal and size - shed <= self.largest

    def ceiling(self, peak: int) -> int:
        """The most that a device can carry if its heaviest pair carries `peak`."""
        return min(self.normal, self.failover - peak)


class Opening(NamedTuple):
    """A pair, and the largest size that it takes."""

    size: int
    pair: Pair


class Grid:
    """A device's *peak* is its throttled load on its heaviest pair: what a failure can add to it.

    Its *room* is the largest unthrottled size that it takes with a partner it shares nothing with.
    """

    def __init__(self, limits: Limits, devices: int) -> None:
        self.reset(limits, devices)

    def reset(self, limits: Limits, devices: int) -> None:
        """Start again, with no load and no drains."""
        self.limits = limits
        self.total_load = 0
        self.load: list[int] = []
        self.shed: list[int] = []
        self.peak: list[int] = []
        self.shared: list[dict[int, int]] = []  # throttled, by device and partner; no zeros
        self.shed_by_pair: dict[Pair, int] = {}  # no zeros
        self.drained: set[int] = set()
        self._room: list[int] = []
        self._by_room: SortedList[tuple[int, int]] = SortedList()
        self._widest: dict[frozenset[int] | None, Opening | None] = {}
        # Rounded copies, to scan every device at once. A drained device's room is -1.
        self.rough_load = np.zeros(0)
        self.rough_shed = np.zeros(0)
        self.rough_peak = np.zeros(0)
        self.rough_room = np.zeros(0)
        self.grow(devices)

    def __len__(self) -> int:
        return len(self.load)

    def grow(self, count: int) -> None:
        room, new = self.limits.largest, range(len(self), len(self) + count)
        self.load += [0] * count
        self.shed += [0] * count
        self.peak += [0] * count
        self.shared += [{} for _ in new]
        self._room += [room] * count
        self._by_room.update((room, device) for device in new)
        self.rough_load = np.append(self.rough_load, np.zeros(count))
        self.rough_shed = np.append(self.rough_shed, np.zeros(count))
        self.rough_peak = np.append(self.rough_peak, np.zeros(count))
        self.rough_room = np.append(self.rough_room, np.full(count, float(room)))
        self._widest.clear()

    def set_drained(self, device: int, drained: bool) -> None:
        if drained:
            self.drained.add(device)
        else:
            self.drained.discard(device)
        self._reindex(device)

    def shift(self, pair: Pair, size: int, shed: int = 0) -> None:
        """Add `size` to a pair, or take it off if negative."""
        throttled = size - shed
        for device, partner in (pair, pair[::-1]):
            shared = self.shared[device]
            before = shared.pop(partner, 0)
            if before + throttled:
                shared[partner] = before + throttled
            self.load[device] += size
            self.shed[device] += shed
            if throttled >= 0:
                self.peak[device] = max(self.peak[device], before + throttled)
            elif before == self.peak[device]:
                self.peak[device] = max(shared.values(), default=0)
            self._reindex(device)
        self.total_load += 2 * size
        if shed and (total := self.shed_by_pair.pop(ends := (min(pair), max(pair)), 0) + shed):
            self.shed_by_pair[ends] = total

    def _reindex(self, device: int) -> None:
        room = self.room(device)
        if room != self._room[device]:
            self._by_room.remove((self._room[device], device))
            self._by_room.add((room, device))
            self._room[device] = room
        self.rough_load[device] = float(self.load[device])
        self.rough_shed[device] = float(self.shed[device])
        self.rough_peak[device] = float(self.peak[device])
        self.rough_room[device] = -1.0 if device in self.drained else float(room)
        self._widest.clear()

    def normal_spare(self, device: int) -> int:
        return self.limits.normal - self.load[device]

    def throttled_load(self, device: int) -> int:
        return self.load[device] - self.shed[device]

    def spare(self, device: int) -> int:
        """What the device can still take in demands too small to raise its peak."""
        return self.limits.ceiling(self.peak[device] - self.shed[device]) - self.load[device]

    def room(self, device: int, shared: int = 0) -> int:
        """The largest size that the device takes on a pair that already carries `shared`."""
        return min(
            self.spare(device), (self.limits.failover - self.throttled_load(device) - shared) // 2
        )

    def pair_room(self, a: int, b: int) -> int:
        shared = self.shared[a].get(b)
        if shared is None:
            return min(self._room[a], self._room[b])
        return min(self.room(a, shared), self.room(b, shared))

    def fits(self, pair: Pair, size: int, shed: int = 0) -> bool:
        if shed and size > min(map(self.normal_spare, pair)):
            return False
        return self.drained.isdisjoint(pair) and size - shed <= self.pair_room(*pair)

    def overloaded(self) -> Iterator[int]:
        return (device for _, device in self._by_room.irange(maximum=(-1, len(self))))

    def worst_failure(self, device: int) -> int | None:
        """The partner whose loss loads the device most; the first of equals."""
        peak = self.peak[device]
        return min((p for p, load in self.shared[device].items() if load == peak), default=None)

    def idle(self, among: NDArray[np.bool_] | bool = True) -> NDArray[np.intp]:
        """The devices in service that carry nothing."""
        return np.flatnonzero((self.rough_load == 0) & (self.rough_room >= 0) & among)

    def in_order(self, size: int, shed: int = 0) -> Iterator[int]:
        """The devices in service that may have room for `size`, as declared."""
        # Rounding keeps order, so this misses none.
        roomy = map(int, np.flatnonzero(self.rough_room >= float(size - shed)))
        return (d for d in roomy if size <= self.normal_spare(d)) if shed else roomy

    def tightest_first(self, size: int, shed: int = 0) -> Iterator[int]:
        """The devices in service with room for `size`, from the least room up."""
        roomy = (d for _, d in self._by_room.irange((size - shed, 0)) if d not in self.drained)
        return (d for d in roomy if size <= self.normal_spare(d)) if shed else roomy

    def may_take(self, size: int) -> bool:
        """False if it is already known that no pair does, so that a run of rejections is quick."""
        if None not in self._widest:
            return True
        return (widest := self.widest()) is not None and size <= widest.size

    def largest_size(self) -> int | None:
        """None if not even an empty demand would fit."""
        widest = self.widest()
        return widest.size if widest and widest.size >= 0 else None

    def tightest_pair(self, size: int, shed: int = 0) -> Pair | None:
        """Best fit. None means that no pair takes `size`."""
        return self.first_pair(size - shed, self.tightest_first(size, shed))

    def first_pair(self, size: int, devices: Iterable[int]) -> Pair | None:
        """The first pair that takes `size`, once throttled, among all the devices with room.

        Two such devices fail only if they share load, so the search is no longer than the number
        of loaded pairs, and nearly always ends at once.
        """
        if not self.may_take(size):
            return None
        rest = iter(devices)
        while (a := next(rest, None)) is not None:
            rest, partners = tee(rest)
            for b in partners:
                if size <= self.pair_room(a, b):
                    return (a, b) if a < b else (b, a)
        return None

    def widest(self, closed: frozenset[int] | None = None) -> Opening | None:
        """The pair that takes the largest size, off the drained devices or else the `closed`.

        None without two devices to choose from.
        """
        if closed not in self._widest:
            self._widest[closed] = self.search_widest(self.drained if closed is None else closed)
        return self._widest[closed]

    def search_widest(self, closed: Container[int]) -> Opening | None:
        # Among equals, a pair that shares nothing misses a larger size by the least.
        best, best_rank = None, (-inf, False)
        roomier: list[int] = []
        for room, b in reversed(self._by_room):
            if (room, True) <= best_rank:
                break
            if b not in closed:
                for a in roomier:
                    rank = (self.pair_room(a, b), a not in self.shared[b])
                    if rank > best_rank:
                        best, best_rank = Opening(rank[0], (min(a, b), max(a, b))), rank
                roomier.append(b)
        return best
