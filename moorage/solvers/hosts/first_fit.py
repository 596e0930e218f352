"""First fit (Buchbinder et al., Algorithm 7): the host that opened earliest among those with room."""

from moorage.events.hosts import OnHost, Vm
from moorage.events.reasons import Reason
from moorage.solvers.policy import Policy
from moorage.state.hosts import HostsLedger


class FirstFit(Policy[HostsLedger, Vm, OnHost]):
    def choose(self, arrival: Vm, now_s: float) -> OnHost | None:
        ledger = self.ledger
        need = ledger.shape(arrival).vector
        for host in ledger.busy.values():
            if ledger.space.holds(host.free, need) and ledger.allows(host, arrival):
                return host.placement
        found = ledger.find(arrival)
        return None if isinstance(found, Reason) else found
