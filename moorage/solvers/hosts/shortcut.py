"""First fit: over the whole of a fleet, or over the hosts that an elastic pool opened last."""

from collections import deque
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

from moorage.events.hosts import OnHost, Vm
from moorage.solvers.shortcut import Shortcut
from moorage.state.hosts import Host, HostsLedger

if TYPE_CHECKING:
    from moorage.state.hosts.table import Mask

_OPEN_HOSTS = 12
_REMEMBERED_RULES = 256


class HostsShortcut(Shortcut[HostsLedger, Vm, OnHost]):
    def __init__(self, ledger: HostsLedger, arrivals: Sequence[Vm]) -> None:
        super().__init__(ledger, arrivals)
        self._opened: deque[str] = deque(maxlen=_OPEN_HOSTS)
        # By a VM's labels and group rules: the hosts not yet known to break them, and those under
        # values that have not had their turn at `spread`.
        self._masks: dict[Hashable, tuple[Mask, Mask]] = {}

    def find(self, arrival: Vm) -> OnHost | None:
        host = self._in_elastic(arrival) if self.ledger.elastic else self._in_fleet(arrival)
        return None if host is None else self.ledger.placement_on(host, arrival)

    def forget(self) -> None:
        self._masks.clear()

    def _in_elastic(self, vm: Vm) -> Host | None:
        ledger = self.ledger
        for host in map(ledger.busy.get, self._opened):
            if host is not None and ledger.allows(host, vm):
                return host
        if not ledger.allows(spare := ledger.spare_host(), vm):
            return None
        self._opened.append(spare.name)
        return spare

    def _in_fleet(self, vm: Vm) -> Host | None:
        ledger, table = self.ledger, self.ledger.table()
        if (rules := ledger.rules_key(vm)) not in self._masks:
            if len(self._masks) >= _REMEMBERED_RULES:
                self._masks.clear()
            self._masks[rules] = ledger.search(vm).permitted(), self._without_members(vm)
        permitted, unused = self._masks[rules]
        roomy = table.free.holds(ledger.shape(vm), permitted)
        if not (spreads := ledger.spreads(vm)):
            return self._first(vm, roomy, permitted)
        if (host := self._first(vm, roomy & unused, permitted)) is None:
            unused[:] = True
            host = self._first(vm, roomy & permitted, permitted)
        if host is not None:
            for spread in spreads:
                unused &= self._unlike(host, spread.label)
        return host

    def _without_members(self, vm: Vm) -> "Mask":
        import numpy as np

        table = self.ledger.table(refresh=False)
        hosts = table.present.copy()
        for spread in self.ledger.spreads(vm):
            column, codes = table.label(spread.label)
            if spread.members:
                hosts &= ~np.isin(column, [codes[value] for value in spread.members])
        return hosts

    def _first(self, vm: Vm, roomy: "Mask", permitted: "Mask") -> Host | None:
        """Strikes off `permitted` the hosts that the group's rules have closed since."""
        ledger, table = self.ledger, self.ledger.table(refresh=False)
        while len(roomy) and roomy[column := roomy.argmax()]:
            if ledger.allows(host := table.hosts[column], vm):
                return host
            roomy[column] = False
            if ledger.has_room(host, vm):
                permitted[column] = False
            for rule in (rule for rule in ledger.selectors(vm) if not rule.allows(host)):
                # `same` leaves one value open. The others close one at a time.
                permitted &= (
                    self._unlike(host, rule.label) if rule.accepts("") else table.selected(rule)
                )
                roomy &= permitted
        return None

    def _unlike(self, host: Host, label: str) -> "Mask":
        column, codes = self.ledger.table(refresh=False).label(label)
        unlike: Mask = column != codes[host.labels.get(label)]
        return unlike
