"""What a move costs later requests.

Every amount is measured in average racks, and every weight is a pure number, so nothing depends on
the user's units. The weights were fitted by simulation over several layouts and request mixes.
Only exactly rounded arithmetic is used, so every processor ranks the moves alike.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from moorage.solvers.hall.auto.grid import Floats, Grid, Ints, Sort
from moorage.solvers.hall.auto.moves import Moves
from moorage.solvers.sampling import Sketch
from moorage.state.fixed import SCALE

# Fill the fullest block first, so that what is left over is left in one piece.
_NEXT_BLOCK = 7.0
# Load beyond a pair's fair share strands power for good (the paper's EC.1.1).
_SURPLUS = 7.0
# Short of that, keep the pairs level.
_LEVEL = {Sort.PAIR: 0.26, Sort.UPS_FAILOVER: 0.18}
# Keep long runs of tiles, above all in rows that spread their load over many UPSs: when power is
# short, only those can take a large request.
_RUN, _WELL_SPREAD_RUN = 0.09, 0.12
# Keep an empty row on every pair that has power left.
_LAST_EMPTY_ROWS, _MAX_SCARCITY = 0.4, 2.0
# An empty row is no use without its cooling and power, so spare the limits that empty rows need,
# from the time when a limit has only a few full rows' worth left.
_FOR_EACH_EMPTY_ROW = {Sort.COOLING: 0.17, Sort.BRANCH: 0.03}
_FOR_ANY_EMPTY_ROW = {Sort.UPS: 0.16, Sort.UPS_FAILOVER: 0.16}
_FEW_ROWS = 4.5

_ROUNDING = 1e-12  # of a capacity


class States(NamedTuple):
    """Several versions of the hall, as [limit, version]."""

    slack: Floats
    empty_rows: Floats  # that meet the limit

    def take(self, versions: Ints) -> "States":
        return States(self.slack[:, versions], self.empty_rows[:, versions])


class Prices:
    def __init__(self, grid: Grid, population: Sequence[Sketch]) -> None:
        self._grid = grid
        counts, powers, heats = np.array([sketch[:3] for sketch in population], float).T
        self.mean_count = counts.sum() / len(counts)
        self.mean_power = (counts * powers).sum() / counts.sum() or 1.0
        self._mean_heat = (counts * heats).sum() / counts.sum() or 1.0
        self._resource: Ints = np.minimum(grid.sort, Sort.BRANCH)  # tiles, cooling or power
        rack = np.array([1, self._mean_heat * SCALE, self.mean_power * SCALE])[self._resource]
        self._capacity = np.maximum(grid.capacity / rack, 1e-9)
        self._row_tiles = grid.tiles.sum(axis=1)
        slack = grid.slack() / rack + _ROUNDING * self._capacity * (self._resource != Sort.TILES)
        empty_rows = self._over_rows((slack[grid.row_limit] == self._row_tiles)[:, None])
        self.now = States(slack[:, None], empty_rows[:, None])
        self._full_row = self._over_rows(grid.full_row) / np.maximum(self._over_rows(1), 1) + 1e-9
        self._run_value = _run_values(counts, self._row_tiles.max())
        self._run_weight = _RUN + _WELL_SPREAD_RUN * self._spread()
        self._rank = self._left(Sort.UPS).argsort(kind="stable").argsort()[grid.block_of_row]
        self._level = self._by_sort(_LEVEL) / self._capacity
        self._for_each, self._for_any = map(
            self._by_sort, (_FOR_EACH_EMPTY_ROW, _FOR_ANY_EMPTY_ROW)
        )
        self._any_ups = np.argmax(grid.sort == Sort.UPS)
        self._is_pair = grid.sort == Sort.PAIR

    def _by_sort(self, weights: dict[Sort, float]) -> Floats:
        return np.array([weights.get(sort, 0.0) for sort in Sort])[self._grid.sort]

    def _over_rows(self, amounts: Floats | float) -> Floats:
        """For each limit, the sum over the rows that meet it."""
        limit = self._grid.limit
        weights = np.broadcast_to(amounts, limit.shape).ravel()
        return np.bincount(limit.ravel(), weights, len(self._grid.sort)).astype(float)

    def _left(self, sort: Sort) -> Floats:
        """For each block, the slack in limits of one sort."""
        grid = self._grid
        return np.bincount(grid.block, self.now.slack[:, 0] * (grid.sort == sort)).astype(float)

    def _spread(self) -> Floats:
        """For each row, from 0 to 1, how lightly filling it bears on any one UPS."""
        grid = self._grid
        on_top = np.isin(grid.sort, (Sort.UPS, Sort.UPS_FAILOVER))[grid.limit]
        lightness = self._row_tiles / (grid.full_row * on_top / self._capacity[grid.limit]).max(1)
        spread: Floats = (lightness - lightness.min()) / (
            np.ptp(lightness) + 1e-9 * lightness.max()
        )
        return spread

    def requests_left(self, free: Sequence[Sequence[int]]) -> float:
        """About how many more requests the hall could take on these tiles."""
        tiles = np.bincount(self._grid.block_of_row, np.sum(free, axis=1))
        racks = min(np.minimum(tiles, self._left(Sort.UPS)).sum(), self._left(Sort.COOLING).sum())
        return float(racks / self.mean_count)

    def rack(self, power: float, cooling: float, failover_power: float) -> Floats:
        """What one such rack weighs on each limit."""
        weights = np.array([1.0, cooling / self._mean_heat, power / self.mean_power])
        throttled = failover_power / self.mean_power
        return np.where(self._grid.in_failover, throttled, weights[self._resource])

    def room(self, rack: Floats) -> Floats:
        """How many such racks each limit has room for now."""
        room = np.full(len(rack), np.inf)
        np.divide(self.now.slack[:, 0], rack, out=room, where=(rack > 0) & ~self._is_pair)
        return room

    def costs(self, states: States, moves: Moves, rack: Floats) -> Floats:
        """[move, version], and infinite where the move does not fit."""
        grid = self._grid
        free = states.slack[grid.row_limit].astype(np.int64)
        is_empty = free == self._row_tiles[:, None]
        run_lost = self._run_value[free] - self._run_value[np.maximum(free - moves.count, 0)]
        claimed = np.maximum(states.empty_rows[grid.pair], 1) * self._full_row[grid.pair, None]
        scarcity = np.clip(states.slack[grid.pair] / claimed, 0, _MAX_SCARCITY)
        of_row = self._run_weight[:, None] * run_lost
        of_row += _LAST_EMPTY_ROWS * is_empty * (scarcity * grid.tiles[:, :, None]).sum(axis=1)
        power = moves.count * rack[self._any_ups]
        of_row += _NEXT_BLOCK * power * self._rank[:, None]
        in_used_row, in_empty_row = self._draw_costs(states, moves, rack)
        of_draws = np.where(
            is_empty[moves.row],
            in_empty_row.take(moves.draws, axis=0).sum(axis=0),
            in_used_row.take(moves.draws, axis=0).sum(axis=0),
        )
        costs: Floats = of_row[moves.row] + of_draws
        return costs

    def _draw_costs(self, states: States, moves: Moves, rack: Floats) -> tuple[Floats, Floats]:
        limit = moves.limit[:, None]
        before, empty_rows = states.slack[moves.limit], states.empty_rows[moves.limit]
        drawn = moves.racks[:, None] * rack[limit]
        after = before - drawn
        level = self._level[limit] * drawn * (2 * self._capacity[limit] - before - after)
        surplus = np.minimum(before, 0) - np.minimum(after, 0)
        cost = np.where((after >= 0) | self._is_pair[limit], level + _SURPLUS * surplus, np.inf)
        few = _FEW_ROWS * self._full_row[limit]
        short_before, short_after = np.maximum(few - before, 0), np.maximum(few - after, 0)
        squeeze = (short_after * short_after - short_before * short_before) / few
        each = self._for_each[limit] * squeeze
        cost += each * empty_rows + self._for_any[limit] * squeeze * (empty_rows > 0)
        return cost, cost - each

    def make(self, states: States, moves: Moves, chosen: Ints, rack: Floats) -> None:
        """Make one move in each version."""
        row, versions = moves.row[chosen], np.arange(len(chosen))
        was_empty = states.slack[self._grid.row_limit[row], versions] == self._row_tiles[row]
        draws = moves.draws[:, chosen]
        limit = moves.limit[draws]
        states.slack[limit, versions] -= moves.racks[draws] * rack[limit]
        states.empty_rows[limit, versions] -= was_empty


def _run_values(counts: Floats, longest: int) -> Floats:
    """For each number of free tiles, that number times the share of demand that fits in them."""
    sizes = np.append(counts, longest).astype(np.int64)  # a request may yet come for a whole row
    racks = np.bincount(np.minimum(sizes, longest), sizes)
    values: Floats = np.arange(longest + 1) * racks.cumsum() / racks.sum()
    return values
