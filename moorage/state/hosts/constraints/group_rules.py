"""The rules of a group. A newcomer is bound by its own, and by those of every live member."""

import sys
from bisect import bisect_left, insort
from collections.abc import Iterable, Mapping
from typing import Any

from moorage.events.hosts import Vm
from moorage.events.reasons import Reason, Rejected, reason
from moorage.state.hosts.constraints.selector import Selector
from moorage.state.hosts.groups import Group, GroupRule, Partitions, rules_of
from moorage.state.hosts.host import Host

_NO_LIMIT = sys.maxsize
_NOBODY = Partitions()


class GroupSelector(Selector):
    code = Rejected.GROUP_RULE

    def __init__(self, rule: GroupRule, group: Group, vm: Vm) -> None:
        self.rule, self.label, self.vm = rule, rule.label, vm
        self.size, self.members = group.size, group.by_value(rule.label)

    def exceptions(self) -> Iterable[str | None]:
        return self.members

    def count(self, value: str | None) -> int:
        return self.members.get(value, _NOBODY).total()

    def objection(self, value: str) -> str:
        return f"which breaks the group's `{self.rule.field}`"

    def refusal(self, host: Host) -> Reason:
        at, value, rule = host.name, host.labels.get(self.label), self.rule.field
        if value is None:
            message = f"{at!r} has no label {self.label!r}, which the group's `{rule}` needs"
        else:
            message = f"{at!r} has {self.label}={value}, {self.objection(value)}"
        details: dict[str, Any] = {"at": at, "rule": rule, "label": self.label}
        return reason(self.code, message, **details)


class MaxPer(GroupSelector):
    def accepts(self, value: str) -> bool:
        return self.count(value) < self.rule.limit

    def objection(self, value: str) -> str:
        held = f"{self.count(value)} of group {self.vm.group!r}"
        return f"which holds {held}, and max_per is {self.rule.limit}"


class Same(GroupSelector):
    def accepts(self, value: str) -> bool:
        return self.count(value) == self.size

    def objection(self, value: str) -> str:
        other = min(each or "(none)" for each in self.members if each != value)
        return f"but group {self.vm.group!r} must share it, and is on {self.label}={other}"


class Apart(GroupSelector):
    def accepts(self, value: str) -> bool:
        return self.members.get(value, _NOBODY).keys() <= {self.vm.partition}

    def objection(self, value: str) -> str:
        return f"which holds another partition of group {self.vm.group!r}"


class Spread(GroupSelector):
    """Only a preference, for the values with the lowest `count`."""

    def accepts(self, value: str) -> bool:
        return True


_SELECTORS: Mapping[str, type[GroupSelector]] = {
    "max_per": MaxPer,
    "same": Same,
    "apart": Apart,
    "spread": Spread,
}


def group_selectors(group: Group, vm: Vm) -> list[GroupSelector]:
    rules = sorted({*group.rules, *rules_of(vm)})
    return [_SELECTORS[rule.field](rule, group, vm) for rule in rules]


# `max_per_host` binds only on the hosts of the members that gave it.


def host_limit(host: Host, vm: Vm) -> int | None:
    """The `max_per_host`, of this VM or of a member already there, that it would break."""
    members = None if vm.group is None else host.groups.get(vm.group)
    if not members:
        return None
    limit = min(members[0], vm.max_per_host or _NO_LIMIT)
    return limit if len(members) >= limit else None


def host_limit_refusal(host: Host, vm: Vm) -> Reason | None:
    if (limit := host_limit(host, vm)) is None:
        return None
    at, members = host.name, len(host.groups[vm.group or ""])
    message = f"{at!r} holds {members} of group {vm.group!r}, and max_per_host is {limit}"
    return reason(Rejected.MAX_PER_HOST, message, at=at, shortfall=members + 1 - limit)


def shift_host_limit(host: Host, group: str, limit: int | None, sign: int) -> None:
    members = host.groups.setdefault(group, [])
    if sign > 0:
        insort(members, limit or _NO_LIMIT)
    else:
        del members[bisect_left(members, limit or _NO_LIMIT)]
    if not members:
        del host.groups[group]
