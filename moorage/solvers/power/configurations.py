"""The configuration LP of Mellou, Molinaro and Zhou (Section 4.1), by column generation.

A configuration is what one device carries, if each of its demands has a pair to itself:
Σ sizes ≤ capacity, and Σ sizes + the largest ≤ failover capacity.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from moorage.solvers.lp import LinearProgram
from moorage.state.power import Limits

Configuration = tuple[tuple[int, int], ...]  # (demand type, how many), by type

_KNAPSACK_CELLS = 4096
_MAX_ROUNDS = 60
_TOLERANCE = 1e-6


class DemandType(NamedTuple):
    size: int
    demands: int


def solve_configuration_lp(
    types: Sequence[DemandType], limits: Limits
) -> dict[Configuration, float]:
    """How many devices take each configuration, at a vertex. `types` ascend, from above zero."""
    program = LinearProgram()
    for demand_type in types:
        program.add_row(lower=2 * demand_type.demands)
    columns: dict[Configuration, int] = {}
    fresh = [_filled_with(index, types[index], limits) for index in range(len(types))]
    for _ in range(_MAX_ROUNDS):
        columns.update((column, program.add_column(column, cost=1)) for column in fresh)
        solution = program.solve()
        priced = _improving_configurations(types, limits, solution.duals)
        fresh = [column for column in priced if column not in columns]
        if not fresh:
            break
    values = solution.values
    return {column: values[at] for column, at in columns.items() if values[at] > _TOLERANCE}


def _filled_with(index: int, demand_type: DemandType, limits: Limits) -> Configuration:
    size, demands = demand_type
    return ((index, min(demands, limits.ceiling(size) // size)),)


def _improving_configurations(
    types: Sequence[DemandType], limits: Limits, prices: Sequence[float]
) -> Iterator[Configuration]:
    """For each type, the best configuration in which it is the largest, if worth a device."""
    # Exact where the sizes share a coarse unit. Elsewhere they round up, which is safe.
    cell = max(math.gcd(*(size for size, _ in types)), -(-limits.normal // _KNAPSACK_CELLS))
    knapsack = _Knapsack(limits.normal // cell)
    for index, ((size, demands), price) in enumerate(zip(types, prices, strict=True)):
        if price <= _TOLERANCE:
            continue
        cells, rest = -(-size // cell), (limits.ceiling(size) - size) // cell
        knapsack.offer(index, cells, price, demands - 1)
        if price + knapsack.value[rest] > 1 + _TOLERANCE:
            yield tuple(sorted((knapsack.contents(rest) + Counter([index])).items()))
        knapsack.offer(index, cells, price, 1)


class _Knapsack:
    """The best value at every capacity, of the items offered so far."""

    def __init__(self, capacity: int) -> None:
        self.value = np.zeros(capacity + 1)
        self._lots: list[tuple[int, int, int, NDArray[np.bool_]]] = []

    def offer(self, item: int, weight: int, price: float, copies: int) -> None:
        copies, lot = min(copies, (len(self.value) - 1) // weight), 1
        while copies:  # lots of 1, 2, 4, … can make up any number of copies
            lot = min(lot, copies)
            with_lot = self.value[: -lot * weight] + lot * price
            without = self.value[lot * weight :]
            self._lots.append((item, lot, lot * weight, with_lot > without))
            np.maximum(without, with_lot, out=without)
            copies, lot = copies - lot, 2 * lot

    def contents(self, capacity: int) -> Counter[int]:
        contents: Counter[int] = Counter()
        for item, lot, weight, taken in reversed(self._lots):
            if capacity >= weight and taken[capacity - weight]:
                contents[item] += lot
                capacity -= weight
        return contents
