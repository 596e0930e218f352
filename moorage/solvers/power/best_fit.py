"""Best fit: the device with the least room that can take the demand, and its tightest partner."""

from moorage.solvers.power.base import PairPolicy
from moorage.state.power import Pair


class BestFit(PairPolicy):
    def pair_for(self, size: int) -> Pair | None:
        return self.grid.tightest_pair(size)
