"""Cliques: Algorithm 1 of Mellou, Molinaro and Zhou, "Online Demand Scheduling with Failovers".

Demands of a like size share a clique of devices, one demand to a pair, and the clique is as large
as that size allows. Small demands share the pairs of L-cliques by first fit, with L = m^(1/3).
On any input it places 1/2 − O(m^(−1/3)) of the optimum before it first finds no place (Theorem 3).
"""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from moorage.events.power import Demand, DevicePair
from moorage.solvers.power.base import PairPolicy
from moorage.state.fixed import to_fixed
from moorage.state.ledger import Allocation
from moorage.state.power import Pair, PowerLedger

Clique = tuple[int, ...]  # its devices, in order


class Cliques(PairPolicy):
    def __init__(self, ledger: PowerLedger, settings: Any) -> None:
        super().__init__(ledger, settings)
        self._max_order = max(2, round(len(self.grid) ** (1 / 3)))  # L
        self._clear()

    def _clear(self) -> None:
        self._clique_of: dict[int, Clique] = {}
        # By device: its clique's order, or 0; and, for a clique's first, its best allowance.
        self._order = np.zeros(len(self.grid), dtype=int)
        self._best_allowance = np.full(len(self.grid), -1.0)

    def pair_for(self, size: int, shed: int) -> Pair | None:
        order = self._order_for(size)
        unfilled = (self._order == order) & (self._best_allowance >= float(size))
        for first in np.flatnonzero(unfilled):
            for a, b in combinations(self._clique_of[int(first)], 2):
                load = self.grid.shared[a].get(b, 0)
                # Only a drain, a pin or a fallback can make the second test fail.
                if size <= self._allowance(load, order) and self.grid.fits((a, b), size, shed):
                    return a, b
        unused = self._unused(order)
        return (unused[0], unused[1]) if len(unused) == order else None

    def _order_for(self, size: int) -> int:
        """The k whose interval I_k holds the size: the largest with (k − 1)s ≤ 1 and ks ≤ B."""
        if size == 0:
            return self._max_order
        order = min(self.limits.normal // size + 1, self.limits.failover // size, self._max_order)
        return max(order, 2)  # for a demand that was forced, or fits only when throttled

    def _allowance(self, load: int, order: int) -> int:
        """The largest size that the rule lets a pair with this load take, or -1."""
        limit = min(self.limits.normal // (order - 1), self.limits.failover // order)
        return -1 if load and order < self._max_order else limit - load

    def _unused(self, count: int) -> list[int]:
        return [int(device) for device in self.grid.idle(self._order == 0)[:count]]

    def added(self, allocation: Allocation[Demand, DevicePair]) -> None:
        pair, size = self.ledger.pair(allocation.placement), to_fixed(allocation.arrival.power)
        if pair[0] in self._clique_of:
            self._index(self._clique_of[pair[0]])
        elif all(self.grid.load[end] == size and end not in self._clique_of for end in pair):
            order = self._order_for(size)
            members = [*pair, *(device for device in self._unused(order) if device not in pair)]
            if len(members) >= order:
                self._index(tuple(sorted(members[:order])))

    def removed(self, allocation: Allocation[Demand, DevicePair]) -> None:
        for device in self.ledger.pair(allocation.placement):
            if clique := self._clique_of.get(device):
                if any(self.grid.load[member] for member in clique):
                    self._index(clique)
                else:
                    self._dissolve(clique)

    def reshaped(self, numbers: Mapping[int, int]) -> None:
        cliques = set(self._clique_of.values())
        self._clear()
        for clique in cliques:
            if len(members := [numbers[device] for device in clique if device in numbers]) > 1:
                self._index(tuple(members))

    def _index(self, clique: Clique) -> None:
        self._clique_of.update(dict.fromkeys(clique, clique))
        self._order[list(clique)] = len(clique)
        shared = self.grid.shared
        least = min([shared[a].get(b, 0) for a, b in combinations(clique, 2)])
        self._best_allowance[clique[0]] = float(self._allowance(least, len(clique)))

    def _dissolve(self, clique: Clique) -> None:
        for device in clique:
            del self._clique_of[device]
        self._order[list(clique)] = 0
        self._best_allowance[clique[0]] = -1

    def dump_state(self) -> dict[str, Any]:
        cliques = sorted(set(self._clique_of.values()))
        return {"max_order": self._max_order, "cliques": [list(clique) for clique in cliques]}

    def load_state(self, state: dict[str, Any]) -> None:
        self._max_order = state["max_order"]
        wanted, present = set(map(tuple, state["cliques"])), set(self._clique_of.values())
        for clique in present - wanted:
            self._dissolve(clique)
        for clique in wanted - present:
            self._index(clique)
