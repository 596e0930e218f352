"""Which host to open when no busy one will do."""

from collections.abc import Callable
from functools import partial
from itertools import islice

from moorage.events import limits
from moorage.events.hosts import Vm
from moorage.solvers.hosts.index import Index, Order, Rule
from moorage.solvers.hosts.labels import label_bits
from moorage.state.changes import AddParts, PoolChange, SetDrained
from moorage.state.hosts import Host, HostsLedger

Preference = Callable[[HostsLedger, Host], int]


def as_declared(ledger: HostsLedger, host: Host) -> int:
    return 0


def plain_and_large_first(ledger: HostsLedger, host: Host) -> int:
    """Hosts with extra resources, such as GPUs, are kept for the VMs that need them."""
    shares = [share for share in ledger.schema.shares(host.capacity) if share > 0]
    return 1024 * len(shares) - int(1023 * min(shares, default=0))


class IdleHosts:
    """In an elastic pool, a new host; in a fleet, the empty host that ranks first."""

    def __init__(self, ledger: HostsLedger, preference: Preference = as_declared) -> None:
        self._ledger, self._preference = ledger, preference
        self._start_over()

    def _start_over(self) -> None:
        self._schema = self._ledger.schema
        self._index: Index[Host] = Index(len(self._schema.largest), Rule(Order.RANK))
        self._ranks: dict[Host, int] = {}
        self._listed: set[Host] = set()
        self._rank_new_hosts()

    def _rank_new_hosts(self) -> None:
        ledger = self._ledger
        for host in () if ledger.elastic else islice(ledger.hosts.values(), len(self._ranks), None):
            self._ranks[host] = self._preference(ledger, host) * limits.MAX_PARTS + len(self._ranks)
            self.update(host)

    def take(self, vm: Vm) -> Host | None:
        """The host to open for the VM. It stays idle until something is placed on it."""
        ledger = self._ledger
        if ledger.elastic:
            spare = ledger.spare_host()
            return spare if ledger.allows(spare, vm) else None
        accept = partial(ledger.allows, vm=vm)
        return self._index.best(ledger.shape(vm).shares, label_bits(vm.labels), accept, 0.0, 0.0)

    def update(self, host: Host) -> None:
        """Call when a host has opened or emptied."""
        if host not in self._ranks:
            return
        idle = not host.vms and host.name not in self._ledger.drained
        if idle and host not in self._listed:
            self._listed.add(host)
            capacity = self._schema.shares(host.capacity)
            self._index.open(host, self._ranks[host], capacity, label_bits(host.labels))
        elif not idle and host in self._listed:
            self._listed.remove(host)
            self._index.close(host)

    def changed(self, change: PoolChange) -> None:
        if self._schema is not self._ledger.schema:
            self._start_over()
        elif isinstance(change, AddParts):
            self._rank_new_hosts()
        elif isinstance(change, SetDrained) and change.target in self._ledger.hosts:
            self.update(self._ledger.hosts[change.target])
