"""The plain rules: first fit, best fit and least allocated."""

from moorage.events.hosts import OnHost, Vm
from moorage.solvers.hosts.index import Order, Rule
from moorage.solvers.hosts.indexed import IndexedPolicy
from moorage.solvers.policy import Policy
from moorage.state.hosts import Host, HostsLedger


class FirstFit(IndexedPolicy):
    """Of the busy hosts with room, the one that opened earliest.

    Buchbinder et al., Online Virtual Machine Allocation with Predictions, Algorithm 7. With one
    resource it never keeps more than four times the peak load busy (Lemma A.1).
    """

    rule = Rule(Order.RANK)


class BestFit(IndexedPolicy):
    """The busy host that is left with the least, summed over its resources. No guarantee."""

    rule = Rule(Order.ROOM)


class LeastAllocated(Policy[HostsLedger, Vm, OnHost]):
    """Kubernetes' default: the host left with the most, as the mean share of what the VM asks for.

    It spreads VMs over a fleet. An elastic pool opens a host only when no busy one will do.
    """

    def choose(self, arrival: Vm, now_s: float) -> OnHost | None:
        ledger, need = self.ledger, self.ledger.shape(arrival).shares
        lanes = [lane for lane, share in enumerate(need) if share]
        if ledger.elastic:
            host = self._emptiest_busy(arrival, lanes) or ledger.spare_host()
        else:
            table, (columns,) = ledger.table(), ledger.search(arrival).preferred().nonzero()
            if not len(columns):
                return None
            free, capacity = table.free.totals[:, columns], table.capacity.totals[:, columns]
            left = sum(((free[n] - need[n]) / capacity[n] for n in lanes), start=0.0 * columns)
            host = table.hosts[columns[left.argmax()]]
        return ledger.placement_on(host, arrival) if ledger.allows(host, arrival) else None

    def work(self, arrival: Vm) -> float:
        return self.ledger.search_work(arrival) + self.ledger.elastic * len(self.ledger.busy)

    def _emptiest_busy(self, vm: Vm, lanes: list[int]) -> Host | None:
        ledger, holds, need = self.ledger, self.ledger.schema.holds, self.ledger.shape(vm).vector

        def emptiness(host: Host) -> tuple[float, int]:
            return sum(map(ledger.schema.shares(host.free).__getitem__, lanes)), -host.opened

        roomy = [host for host in ledger.busy.values() if holds(host.free, need)]
        ranked = sorted(roomy, key=emptiness, reverse=True)
        return next((host for host in ranked if ledger.allows(host, vm)), None)
