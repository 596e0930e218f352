"""The rules of groups in a `hosts` pool."""

from collections import defaultdict
from collections.abc import Callable, Mapping

from moorage.events.hosts import Vm


class Groups:
    def __init__(self, labels_of: Callable[[str], Mapping[str, str]]) -> None:
        self._labels_of = labels_of
        self._members: defaultdict[str, defaultdict[str, dict[str, Vm]]] = defaultdict(
            lambda: defaultdict(dict)
        )  # by group, host and id
        self._rule_givers: defaultdict[str, dict[str, Vm]] = defaultdict(dict)

    def shift(self, vm: Vm, host: str, sign: int) -> None:
        if vm.group is None:
            return
        members, givers = self._members[vm.group], self._rule_givers[vm.group]
        if sign > 0:
            members[host][vm.id] = vm
            givers |= {vm.id: vm} if vm.max_per or vm.same or vm.apart else {}
            return
        givers.pop(vm.id, None)
        del members[host][vm.id]
        if not members[host]:
            del members[host]
        if not members:
            del self._members[vm.group], self._rule_givers[vm.group]

    def objection(self, vm: Vm, host: str) -> str | None:
        if vm.group is None:
            return None
        members: Mapping[str, Mapping[str, Vm]] = self._members.get(vm.group, {})
        beside = list(members.get(host, {}).values())
        if any(each.max_per_host and len(beside) >= each.max_per_host for each in (vm, *beside)):
            return f"host {host!r} exceeds max_per_host for group {vm.group!r}"
        givers = (vm, *self._rule_givers.get(vm.group, {}).values())
        rules = {
            *(("max_per", *pair) for each in givers for pair in (each.max_per or {}).items()),
            *(("same", label, 0) for each in givers for label in each.same or ()),
            *(("apart", label, 0) for each in givers for label in each.apart or ()),
        }
        for rule, label, limit in sorted(rules):
            value = self._labels_of(host).get(label)
            sharing = [name for name in members if self._labels_of(name).get(label) == value]
            peers = [each for name in sharing for each in members[name].values()]
            kept = {
                "max_per": len(peers) < limit,
                "same": len(sharing) == len(members),
                "apart": all(each.partition == vm.partition for each in peers),
            }
            if value is None or not kept[rule]:
                return f"host {host!r} breaks `{rule}` on {label!r} for group {vm.group!r}"
        return None
