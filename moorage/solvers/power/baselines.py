"""The plain rules: first fit and best fit."""

from moorage.solvers.power.base import PairPolicy
from moorage.state.power import Pair


class FirstFit(PairPolicy):
    """The first pair of devices, in the order declared, that can take the demand."""

    def pair_for(self, size: int, shed: int) -> Pair | None:
        return self.grid.first_pair(size - shed, self.grid.in_order(size, shed))


class BestFit(PairPolicy):
    """The device with the least room that can take the demand, and its tightest partner."""

    def pair_for(self, size: int, shed: int) -> Pair | None:
        return self.grid.tightest_pair(size, shed)
