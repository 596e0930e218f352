"""`auto` in an elastic pool: the heuristic while it keeps to a budget, and else `average-load`.

The heuristic's hosts may be committed to at most `WORK_FACTOR` times the VMs' work, plus
`SPAN_FACTOR` times the time for which any VM is live. Neither exceeds the optimum. What it may not
place goes to Algorithm 4, on hosts of its own. Only exact lifetimes can be budgeted with.
"""

from typing import Any

from moorage.events.hosts import OnHost, Vm
from moorage.solvers.hosts.auto.heuristic import Heuristic
from moorage.solvers.hosts.average_load import AverageLoad
from moorage.state.changes import PoolChange
from moorage.state.hosts import HostsLedger, VmAllocation

WORK_FACTOR, SPAN_FACTOR = 2.0, 8.0


class ElasticAuto(Heuristic):
    def __init__(self, ledger: HostsLedger, settings: Any) -> None:
        super().__init__(ledger, settings)
        self._guard_hosts: dict[str, None] = {}
        self._off_limits = self._guard_hosts
        self._paper = AverageLoad(ledger, AverageLoad.Settings(), self._guard_hosts)
        self._credit_s = 0.0  # the budget, less what is committed
        self._horizon_s = 0.0  # the latest end of any VM

    def _affords(self, vm: Vm, now_s: float, committed_until_s: float) -> float | None:
        """The credit that would be left, or None if the heuristic may not place it so."""
        if vm.lifetime is None or self.trust != "exact":
            return self._credit_s
        end_s = now_s + vm.lifetime
        credit_s = self._credit_s + WORK_FACTOR * self._schema.shape(vm).size * vm.lifetime
        if end_s > self._horizon_s:
            credit_s += SPAN_FACTOR * (end_s - max(self._horizon_s, now_s))
        if end_s > committed_until_s:
            credit_s -= end_s - max(committed_until_s, now_s)
        return credit_s if credit_s >= 0 else None

    def choose(self, arrival: Vm, now_s: float) -> OnHost | None:
        placement, self.guarded = Heuristic.choose(self, arrival, now_s), False
        if placement is None or (arrival.lifetime or 0.0) <= self._credit_s:
            return placement
        host = self._hosts.get(placement["host"])
        if self._affords(arrival, now_s, self.index.end_of(host) if host else now_s) is not None:
            return placement
        self.guarded = True
        return self._paper.choose(arrival, now_s)

    def added(self, allocation: VmAllocation) -> None:
        """Whose host it is follows from the budget, so recovery need not be told who chose."""
        vm, name, now_s = allocation.arrival, allocation.placement["host"], self.ledger.now_s
        if name not in self._guard_hosts and allocation.since_s == now_s:
            host = self._hosts.get(name)
            credit_s = self._affords(vm, now_s, self.index.end_of(host) if host else now_s)
            if credit_s is not None:
                self._credit_s = credit_s
                if (end_s := now_s + (vm.lifetime or 0.0)) > self._horizon_s:
                    self._horizon_s = end_s
            elif host is None:
                self._guard_hosts[name] = None
        Heuristic.added(self, allocation)
        if name in self._guard_hosts:
            self._paper.added(allocation)

    def removed(self, allocation: VmAllocation) -> None:
        Heuristic.removed(self, allocation)
        if self._guard_hosts and (name := allocation.placement["host"]) in self._guard_hosts:
            self._paper.removed(allocation)
            if name not in self.ledger.busy:
                del self._guard_hosts[name]

    def changed(self, change: PoolChange) -> None:
        super().changed(change)
        self._paper.changed(change)

    def dump_state(self) -> Any:
        guard = [self._credit_s, self._horizon_s, list(self._guard_hosts), self._paper.dump_state()]
        return super().dump_state() | {"guard": guard}

    def load_state(self, state: Any) -> None:
        super().load_state(state)
        if "guard" not in state:  # format 1
            return
        self._credit_s, self._horizon_s, names, paper = state["guard"]
        if names != list(self._guard_hosts):
            changed = self._guard_hosts.keys() ^ set(names)
            self._guard_hosts.clear()
            self._guard_hosts.update(dict.fromkeys(names))
            for name in changed:
                self._reindex(name)
            self._paper.recount()
        self._paper.load_state(paper)
