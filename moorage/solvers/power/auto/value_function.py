"""What a device is worth in each state, given the mix of sizes to come.

A device is offered random demands. It earns the share of a device that each accepted one claims,
pays a little for every offer that it waits for, and may stop. Its *worth* is what it can expect to
earn, found by dynamic programming over its spare capacity and its peak. A leftover that common
sizes fill is worth nearly its size; a sliver is worth nothing; a high peak costs what it strands.
"""

import math

import numpy as np

from moorage.solvers.power.auto.mix import CELLS, Floats, Mix

_TOLERANCE = 1e-12
# In mean demands, with one device left to fill. With more left, a device can wait for a better fit.
_COST_OF_WAITING = 0.3


class ValueFunction:
    """Amounts are shares of a device's capacity, and any argument may be an array."""

    def __init__(self, mix: Mix, failover: float, devices: int, devices_left: float) -> None:
        self.mix = mix
        self.failover = failover
        self.mean_size = float((mix.chances * mix.sizes).sum())
        # A lower peak is no gain: either normal capacity binds, or the partners are too few for it.
        self._free_peak = max(failover - 1, failover / devices)
        self._first_peak = min(len(mix.chances), round(self._free_peak / mix.cell))
        self._table = self._solve(_COST_OF_WAITING / math.sqrt(devices_left))
        span = len(mix.chances)
        self._slope = (self._table[CELLS, -1] - self._table[CELLS - span, -1]) / span

    def _solve(self, cost_in_demands: float) -> Floats:
        """Worth, by cells of spare capacity and then by cells of peak."""
        chances, largest = self.mix.chances, len(self.mix.chances)
        size = np.arange(1, largest + 1)
        peak = np.arange(self._first_peak, largest + 1)[:, None]
        earned = self.mix.sizes / np.minimum(1, self.failover - self.mix.sizes)
        cost = cost_in_demands * (chances * earned).sum()
        taken = size + np.maximum(0, size - peak)
        column = np.maximum(size, peak) - self._first_peak
        # The rows past the end stand for negative spare capacity, which negative indexes reach.
        table = np.full((CELLS + 2 + 2 * largest, len(peak)), -1e3)
        table[0] = 0
        for spare in range(1, CELLS + 2):
            gain = earned + table[spare - taken, column]
            # Accept the best k sizes and wait through the rest, for whichever k pays most.
            order = np.argsort(-gain, axis=1, kind="stable")
            accepted = chances[order]
            expected = (np.take_along_axis(gain, order, axis=1) * accepted).cumsum(axis=1)
            table[spare] = np.maximum(0, ((expected - cost) / accepted.cumsum(axis=1)).max(axis=1))
        return table

    def spare(self, load: Floats, peak: Floats) -> Floats:
        return np.minimum(1, self.failover - peak) - load

    def worth(self, load: Floats, peak: Floats) -> Floats:
        """Minus infinity for a device that is overloaded."""
        table, counted = self._table, np.maximum(peak, self._free_peak)
        spare = np.maximum(self.failover - load - counted, 0) / self.mix.cell
        within = np.minimum(spare, CELLS)
        row = within.astype(int)
        column = np.minimum(counted / self.mix.cell + 0.5 - self._first_peak, table.shape[1] - 1)
        below, above = (table[at, column.astype(int)] for at in (row, row + 1))
        worth = below + (within - row) * (above - below) + (spare - within) * self._slope
        return np.where(self.spare(load, peak) < -_TOLERANCE, -np.inf, worth)
