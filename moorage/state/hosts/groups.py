"""Where the members of a group are, and the rules that its live members have brought."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple, TypeVar

from moorage.events.hosts import Vm
from moorage.state.hosts.host import Host

K = TypeVar("K")

Partitions = Counter[str | None]  # members, by their `partition`


class GroupRule(NamedTuple):
    field: Literal["max_per", "same", "apart", "spread"]
    label: str
    limit: int = 0


def has_rules(vm: Vm) -> bool:
    return bool(vm.max_per or vm.same or vm.apart or vm.spread)


def rules_of(vm: Vm) -> Iterator[GroupRule]:
    yield from (GroupRule("max_per", *pair) for pair in (vm.max_per or {}).items())
    yield from (GroupRule("same", label) for label in vm.same or ())
    yield from (GroupRule("apart", label) for label in vm.apart or ())
    yield from (GroupRule("spread", label) for label in vm.spread or ())


class Group:
    __slots__ = ("_by_label", "_members", "rules", "size")

    def __init__(self) -> None:
        self.size = 0
        self.rules: dict[GroupRule, int] = {}  # how many members gave each
        self._members: dict[tuple[Host, str | None], int] = {}
        self._by_label: dict[str, dict[str | None, Partitions]] = {}  # once it is asked for

    def shift(self, vm: Vm, host: Host, sign: int) -> None:
        self.size += sign
        _count(self._members, (host, vm.partition), sign)
        if has_rules(vm):
            self.shift_rules(vm, sign)
        for label, values in self._by_label.items():
            value = host.labels.get(label)
            _count(values.setdefault(value, Counter()), vm.partition, sign)
            if not values[value]:
                del values[value]

    def shift_rules(self, vm: Vm, sign: int) -> None:
        for rule in rules_of(vm):
            _count(self.rules, rule, sign)

    def by_value(self, label: str) -> Mapping[str | None, Partitions]:
        """The members under each value of a label that has any."""
        if label not in self._by_label:
            values = self._by_label[label] = {}
            for (host, partition), members in self._members.items():
                values.setdefault(host.labels.get(label), Counter())[partition] += members
        return self._by_label[label]

    def hosts(self) -> Iterator[Host]:
        return (host for host, _ in self._members)

    def relabelled(self) -> None:
        self._by_label.clear()


def _count(counts: dict[K, int], key: K, change: int) -> None:
    if total := counts.pop(key, 0) + change:
        counts[key] = total
