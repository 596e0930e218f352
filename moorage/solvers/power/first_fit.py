"""First fit: the first pair of devices, in the order declared, that can take the demand."""

from moorage.solvers.power.base import PairPolicy
from moorage.state.power import Pair


class FirstFit(PairPolicy):
    def pair_for(self, size: int) -> Pair | None:
        return self.grid.first_pair(size, self.grid.in_order(size))
