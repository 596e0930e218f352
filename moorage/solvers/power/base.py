"""What power policies share: they see numbered devices and whole sizes, not names and units."""

from abc import abstractmethod
from typing import Any

from moorage.events.power import Demand, DevicePair
from moorage.solvers.policy import Policy
from moorage.state.fixed import to_fixed
from moorage.state.power import Pair, PowerLedger


class PairPolicy(Policy[PowerLedger, Demand, DevicePair]):
    def __init__(self, ledger: PowerLedger, settings: Any) -> None:
        super().__init__(ledger, settings)
        self.grid = ledger.grid
        self.limits = ledger.limits

    @abstractmethod
    def pair_for(self, size: int) -> Pair | None:
        """A pair that takes `size`, which an empty pair would. None leaves it to the ledger."""

    def choose(self, arrival: Demand, now_s: float) -> DevicePair | None:
        size = to_fixed(arrival.power)
        pair = self.pair_for(size) if size <= self.limits.largest else None
        return None if pair is None else self.ledger.placement(pair)
