"""The exact test that a search applies to its candidates, where shares of a host do not tell."""

from collections.abc import Callable

from moorage.events.hosts import Vm
from moorage.state.hosts import Host, HostsLedger
from moorage.state.hosts.constraints.group_rules import host_limit

_REMEMBERED_GROUPS = 256

Accept = Callable[[Host], bool]


class _Answers(dict[Host, bool]):
    """Keeps the hosts that are at a group's limit, so that passing them again runs no Python."""

    ledger: HostsLedger
    vm: Vm

    def __missing__(self, host: Host) -> bool:
        allowed = self.ledger.allows(host, self.vm)
        if not allowed and host_limit(host, self.vm) is not None:
            self[host] = False
        return allowed


class FeasibilityCache(dict[tuple[str | None, int | None], _Answers]):
    """A cache, to be cleared when a VM leaves a group."""

    def test_for(self, ledger: HostsLedger, vm: Vm) -> Accept:
        if not ledger.elastic and (vm.devices or ledger.has_group_rules(vm)):
            best, columns = ledger.search(vm).preferred(), ledger.table().columns
            return lambda host: bool(best[columns[host]]) and ledger.allows(host, vm)
        if len(self) > _REMEMBERED_GROUPS:
            self.clear()
        answers = self.setdefault((vm.group, vm.max_per_host), _Answers())
        answers.ledger, answers.vm = ledger, vm
        return answers.__getitem__
