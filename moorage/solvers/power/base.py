"""What power policies share: they see numbered devices and whole sizes, not names and units."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

from moorage.events.power import Demand, DevicePair
from moorage.solvers.policy import Policy
from moorage.state.changes import LayoutChange, PoolChange
from moorage.state.power import Pair, PowerLedger, sizes_of


class PairPolicy(Policy[PowerLedger, Demand, DevicePair]):
    def __init__(self, ledger: PowerLedger, settings: Any) -> None:
        super().__init__(ledger, settings)
        self.grid = ledger.grid
        self.limits = ledger.limits
        self._names = ledger.names

    @abstractmethod
    def pair_for(self, size: int, shed: int) -> Pair | None:
        """A pair that takes `size`, which an empty pair would. None leaves it to the ledger."""

    def choose(self, arrival: Demand, now_s: float) -> DevicePair | None:
        size, shed = sizes_of(arrival)
        pair = self.pair_for(size, shed) if self.limits.admits(size, shed) else None
        return None if pair is None else self.ledger.placement(pair)

    def changed(self, change: PoolChange) -> None:
        if isinstance(change, LayoutChange):
            numbers, names = self.ledger.numbers, self._names
            self.limits, self._names = self.ledger.limits, self.ledger.names
            self.reshaped({old: numbers[name] for old, name in enumerate(names) if name in numbers})

    def reshaped(self, numbers: Mapping[int, int]) -> None:
        """Hook: the limits or the devices changed. Each that is left has a new number."""
