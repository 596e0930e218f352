"""What the policies that search an index share: keeping it in step with the ledger."""

from collections.abc import Sequence
from typing import Any

from moorage.events.hosts import OnHost, Vm
from moorage.solvers.hosts.feasibility import FeasibilityCache
from moorage.solvers.hosts.idle import IdleHosts, Preference, as_declared
from moorage.solvers.hosts.index import Index, Rule
from moorage.solvers.hosts.labels import label_bits
from moorage.solvers.policy import Policy
from moorage.state.changes import PoolChange, SetDrained
from moorage.state.hosts import Host, HostsLedger, VmAllocation
from moorage.state.hosts.schema import Shares


class IndexedPolicy(Policy[HostsLedger, Vm, OnHost]):
    """Takes the busy host that its rule scores best, or else opens one."""

    rule: Rule
    common_shapes: Sequence[Shares] = ()
    assumed_lifetime_s = 0.0  # of a VM that has no prediction

    def __init__(
        self, ledger: HostsLedger, settings: Any, preference: Preference = as_declared
    ) -> None:
        super().__init__(ledger, settings)
        self._idle = IdleHosts(ledger, preference)
        self._feasibility = FeasibilityCache()
        self.rebuild()

    def rebuild(self) -> None:
        """Call after changing `rule` or `assumed_lifetime_s`."""
        self._schema = self.ledger.schema
        self._no_room = (-1.0,) * len(self._schema.largest)
        self._hosts: dict[str, Host] = {}  # the ledger forgets an elastic host as it empties
        self.index: Index[Host] = Index(len(self._schema.largest), self.rule)
        self.index.expect(self.common_shapes)
        for allocation in self.ledger.allocations():
            IndexedPolicy.added(self, allocation)
        for name in self.ledger.drained & self._hosts.keys():
            self.index.resize(self._hosts[name], self._no_room)

    def choose(self, arrival: Vm, now_s: float) -> OnHost | None:
        need, lifetime_s = self._schema.shape(arrival.resources).shares, arrival.lifetime
        if lifetime_s is None:
            lifetime_s = self.assumed_lifetime_s
        labels, accept = 0, None
        if arrival.labels or arrival.group or not self._schema.shares_are_exact:
            labels = label_bits(arrival.labels)
            accept = self._feasibility.test_for(self.ledger, arrival)
        host = (
            self.index.best(need, labels, accept, now_s, lifetime_s)
            or self._idle.take(arrival)
            or self.index.best(need, labels, accept, now_s, lifetime_s, False)
        )
        return None if host is None else host.placement

    def added(self, allocation: VmAllocation) -> None:
        vm, placement, since_s = allocation[:3]
        host = self._hosts.get(placement["host"]) or self._open(placement["host"])
        lifetime_s = self.assumed_lifetime_s if vm.lifetime is None else vm.lifetime
        self.index.add(host, self._schema.shares(host.free), since_s, lifetime_s)

    def _open(self, name: str) -> Host:
        host = self._hosts[name] = self.ledger.busy[name]
        capacity = self._schema.shares(host.capacity)
        self.index.open(host, host.opened, capacity, label_bits(host.labels))
        self._idle.update(host)
        return host

    def removed(self, allocation: VmAllocation) -> None:
        vm, placement, since_s = allocation[:3]
        host = self._hosts[placement["host"]]
        if vm.group is not None:
            self._feasibility.clear()
        if not host.vms:
            self.index.close(self._hosts.pop(host.name))
            self._idle.update(host)
            return
        room = self._no_room if host.name in self.ledger.drained else self._schema.shares(host.free)
        lifetime_s = self.assumed_lifetime_s if vm.lifetime is None else vm.lifetime
        self.index.remove(host, room, since_s, lifetime_s)

    def changed(self, change: PoolChange) -> None:
        self._idle.changed(change)
        if self._schema is not self.ledger.schema:
            self.common_shapes = ()  # they were shares of another largest host
            self.rebuild()
        elif isinstance(change, SetDrained) and (host := self._hosts.get(change.target)):
            room = self._no_room if change.drained else self._schema.shares(host.free)
            self.index.resize(host, room)
