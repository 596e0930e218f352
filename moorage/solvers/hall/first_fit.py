"""First fit: the first row, in the order declared, that can take the racks."""

from moorage.events.hall import Racks, RowSplit
from moorage.solvers.policy import Policy
from moorage.state.hall import HallLedger


class FirstFit(Policy[HallLedger, Racks, RowSplit]):
    def choose(self, arrival: Racks, now_s: float) -> RowSplit | None:
        return self.ledger.first_fit(arrival)
