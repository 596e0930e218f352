"""Demands that are not yet final, and a ruin-and-recreate search that makes room among them."""

from collections import defaultdict
from itertools import combinations, islice
from random import Random
from typing import Self

from moorage.state.power import Grid, Pair

_MAX_LIFTED = 24
_SHORTLIST = 16


class Repacker:
    """Numbered demands that may still move. They load the grid only inside a `with` block."""

    def __init__(self, grid: Grid, max_moves: int) -> None:
        self.pairs: dict[int, Pair] = {}
        self._sizes: dict[int, int] = {}
        self._sheds: dict[int, int] = {}
        self._demands: list[int] = []
        self._on: defaultdict[int, set[int]] = defaultdict(set)
        self._grid = grid
        self._moves_left = max_moves
        self._rng = Random(0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for demand in list(self.pairs):
            self._lift(demand)

    def add(self, demand: int, size: int, shed: int, pair: Pair) -> None:
        self._sizes[demand], self._sheds[demand] = size, shed
        self._demands.append(demand)
        self._put(demand, pair)

    def squeeze_in(self, demand: int, size: int, shed: int) -> bool:
        """Add a demand, moving others if need be. If the moves run out first, nothing changes."""
        if pair := self._grid.tightest_pair(size, shed):
            self.add(demand, size, shed, pair)
            return True
        if self._moves_left <= 0 or not self._demands:
            return False
        self._sizes[demand], self._sheds[demand] = size, shed
        waiting, before = [demand], dict(self.pairs)
        while waiting and self._moves_left > 0:
            waiting = self._repack_some(waiting)
        if waiting:
            self._restore(before, [*before, demand])
        else:
            self._demands.append(demand)
        return not waiting

    def _repack_some(self, waiting: list[int]) -> list[int]:
        """Repack a few devices along with the waiting demands, and return those left waiting.

        The change stays if less power is left waiting, or no more and the spare capacity gathers.
        """
        before = {demand: self.pairs[demand] for demand in self._neighbours()}
        self._moves_left -= len(before) + len(waiting)
        gain, moving, left = sum(map(self._lift, before)), [*before, *waiting], []
        for demand in sorted(moving, key=lambda d: -self._sizes[d] * self._rng.uniform(1, 1.5)):
            if pair := self._noisy_best_fit(self._sizes[demand], self._sheds[demand]):
                gain += self._put(demand, pair)
            else:
                left.append(demand)
        relief = sum(self._sizes[d] for d in waiting) - sum(self._sizes[d] for d in left)
        if (relief, gain) >= (0, 0):
            return left
        self._restore(before, moving)
        return waiting

    def _neighbours(self) -> list[int]:
        """Some of the demands on a few random devices."""
        rng, widest = self._rng, self._grid.widest()
        devices = [end for _ in range(2) for end in self.pairs.get(rng.choice(self._demands), ())]
        if widest and rng.random() < 0.5:
            devices += widest.pair
        nearby = sorted({demand for device in devices for demand in self._on[device]})
        return rng.sample(nearby, min(len(nearby), rng.randint(2, _MAX_LIFTED)))

    def _restore(self, pairs: dict[int, Pair], demands: list[int]) -> None:
        for demand in demands:
            if self.pairs.get(demand) != pairs.get(demand):
                if demand in self.pairs:
                    self._lift(demand)
                if demand in pairs:
                    self._put(demand, pairs[demand])

    def _noisy_best_fit(self, size: int, shed: int) -> Pair | None:
        """A noisy best fit that avoids raising a peak."""
        grid, ceiling = self._grid, self._grid.limits.ceiling

        def waste(device: int) -> float:
            stranded = (
                max(0, ceiling(grid.peak[device]) - ceiling(size - shed))
                if grid.load[device]
                else 0
            )
            return (grid.room(device) - size + shed) * self._rng.random() + 2 * stranded

        devices = sorted(islice(grid.tightest_first(size, shed), _SHORTLIST), key=waste)
        unshared = (
            pair for pair in combinations(devices, 2) if pair[1] not in grid.shared[pair[0]]
        )
        pair = next(unshared, None)
        return (min(pair), max(pair)) if pair else grid.first_pair(size - shed, devices)

    def _put(self, demand: int, pair: Pair) -> int:
        self.pairs[demand] = pair
        for device in pair:
            self._on[device].add(demand)
        return self._shift(pair, self._sizes[demand], self._sheds[demand])

    def _lift(self, demand: int) -> int:
        pair = self.pairs.pop(demand)
        for device in pair:
            self._on[device].remove(demand)
        return self._shift(pair, -self._sizes[demand], -self._sheds[demand])

    def _shift(self, pair: Pair, size: int, shed: int) -> int:
        """Returns the rise in the sum of squares of spare capacity."""
        before = sum(self._grid.spare(device) ** 2 for device in pair)
        self._grid.shift(pair, size, shed)
        return sum(self._grid.spare(device) ** 2 for device in pair) - before
