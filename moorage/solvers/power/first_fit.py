"""First fit: the first pair of devices, in the order declared, that can take the demand."""

from moorage.events.power import Demand, DevicePair
from moorage.events.reasons import Reason
from moorage.solvers.policy import Policy
from moorage.state.power import PowerLedger


class FirstFit(Policy[PowerLedger, Demand, DevicePair]):
    def choose(self, arrival: Demand, now_s: float) -> DevicePair | None:
        found = self.ledger.find(arrival)
        return None if isinstance(found, Reason) else found
