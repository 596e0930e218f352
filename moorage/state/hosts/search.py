"""The search of a whole fleet: for any host that takes a VM, or else for why none does."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from moorage.events.hosts import Vm
from moorage.events.reasons import Reason, Rejected, reason
from moorage.state.hosts.constraints.group_rules import host_limit
from moorage.state.hosts.host import Host
from moorage.state.hosts.table import Mask

if TYPE_CHECKING:
    from moorage.state.hosts.ledger import HostsLedger


class Search:
    """Each constraint as the hosts that it lets through."""

    def __init__(self, ledger: "HostsLedger", vm: Vm) -> None:
        self._ledger, self._vm, self._shape = ledger, vm, ledger.shape(vm)
        self._table = table = ledger.table()
        self._selectors = selectors = ledger.selectors(vm)
        self._labelled = self._by_rules = table.present
        for selector in selectors:
            if selector.code == Rejected.LABELS:
                self._labelled = self._labelled & table.selected(selector)
            else:
                self._by_rules = self._by_rules & table.selected(selector)
        self._at_limit: Mask | None = None
        if vm.group in ledger.groups:
            hosts = ledger.groups[vm.group or ""].hosts()
            self._at_limit = table.mask_of(host for host in hosts if host_limit(host, vm))

    def candidates(self) -> Mask:
        """The hosts that take the VM; and, where amounts pass 2^52, perhaps others."""
        return self._table.free.holds(self._shape, self.permitted())

    def permitted(self) -> Mask:
        """The hosts that would take the VM if they had room."""
        hosts = self._table.open.copy()
        if self._selectors:
            hosts &= self._labelled & self._by_rules
        return hosts if self._at_limit is None else hosts & ~self._at_limit

    def preferred(self) -> Mask:
        """The candidates under the values with fewest of the group, for each label to `spread`."""
        fits, table = self.candidates(), self._table
        for spread in self._ledger.spreads(self._vm):
            column, codes = table.label(spread.label)
            members = np.zeros(len(codes))
            for value in spread.members:
                members[codes[value]] = spread.count(value)
            members[0] = spread.size + 1  # hosts without the label come last
            fits &= members.take(column) == members.take(column[fits]).min(initial=np.inf)
        return fits

    def first(self) -> Host | None:
        columns = chain(np.flatnonzero(self.preferred()), np.flatnonzero(self.candidates()))
        hosts = map(self._table.hosts.__getitem__, columns)
        return next((host for host in hosts if self._ledger.allows(host, self._vm)), None)

    def rejection(self) -> Reason:
        """Hosts drop out for labels, room, the group's rules, then a drain. The last is nearest."""
        ledger, table, vm = self._ledger, self._table, self._vm
        hosts = table.present & ~self._named(ledger.set_aside)
        if not hosts.any():
            return reason(
                Rejected.CAPACITY, f"the pool has no {'other ' * bool(ledger.set_aside)}host"
            )
        labelled = hosts & self._labelled
        roomy = table.free.holds(self._shape, labelled & ~self._named(ledger.overloaded()))
        if not ledger.schema.shares_are_exact:
            roomy[roomy] = [ledger.has_room(table.hosts[n], vm) for n in np.flatnonzero(roomy)]
        within_limit = roomy if self._at_limit is None else roomy & ~self._at_limit
        allowed = within_limit & self._by_rules
        stages = hosts, labelled, roomy, within_limit, allowed
        left = [int(np.count_nonzero(stage)) for stage in stages] + [0]
        blocked = {code.value: left[n] - left[n + 1] for n, code in enumerate(_ORDER)}

        in_service = ~self._named(ledger.drained)
        near = (within_limit & in_service, roomy & in_service, allowed)
        host = next((table.hosts[mask.argmax()] for mask in near if mask.any()), None)
        lead = "no host will do; the nearest"
        if host is None:
            host, could_help = self._least_short(hosts, labelled, in_service)
            lead = lead if could_help else "no host will do, even when empty; the nearest"
        why = ledger.refusal(host, vm)
        assert why is not None, "the VM fits"
        details = {**why.details, "hosts_blocked": {code: n for code, n in blocked.items() if n}}
        return replace(why, message=f"{lead}: {why.message}", details=details)

    def _least_short(self, hosts: Mask, labelled: Mask, in_service: Mask) -> tuple[Host, bool]:
        """A host that could help once it has room: in service, and large enough when empty."""
        table = self._table
        large = table.capacity.holds(self._shape, labelled)
        if not labelled.any():
            wanted = (table.selected(s) for s in self._selectors if s.code == Rejected.LABELS)
            matches = hosts * (1 + np.sum(list(wanted), axis=0))
            labelled = matches == matches.max()
        helpful = large & in_service
        tiers = (helpful & self._by_rules, helpful, large, labelled & in_service, labelled)
        tier = next(mask for mask in tiers if mask.any())
        room = table.free if large.any() else table.capacity
        column = np.where(tier, np.minimum(room.gaps(self._shape), 1e300), np.inf).argmin()
        return table.hosts[column], bool(large.any() or not self._labelled[column])

    def _named(self, names: Iterable[str]) -> Mask:
        return self._table.mask_of(map(self._ledger.hosts.__getitem__, names))


_ORDER = (
    Rejected.LABELS,
    Rejected.CAPACITY,
    Rejected.MAX_PER_HOST,
    Rejected.GROUP_RULE,
    Rejected.DRAINED,
)
