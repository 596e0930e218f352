"""One host, and the rules other than capacity that decide what it may take."""

import sys
from bisect import bisect_left, insort
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from moorage.events.hosts import OnHost, Vm
from moorage.state.hosts.schema import ResourceSchema

_NO_LIMIT = sys.maxsize
_NO_LABELS: Mapping[str, str] = MappingProxyType({})


class Host:
    __slots__ = ("capacity", "free", "groups", "labels", "name", "opened", "placement", "vms")

    def __init__(self, name: str, capacity: int, labels: Mapping[str, str] | None = None) -> None:
        self.name = name
        self.placement: OnHost = {"host": name}  # shared by all its VMs
        self.capacity = self.free = capacity
        self.labels = labels or _NO_LABELS
        self.vms = 0
        self.opened = 0  # orders busy hosts by when they took their first VM
        self.groups: dict[str, list[int]] = {}  # each member's `max_per_host`, in rising order

    def has_labels(self, vm: Vm) -> bool:
        return not vm.labels or vm.labels.items() <= self.labels.items()

    def limit_reached(self, vm: Vm) -> int | None:
        """The `max_per_host`, of this VM or of a member already here, that it would break."""
        members = None if vm.group is None else self.groups.get(vm.group)
        if not members:
            return None
        limit = min(members[0], vm.max_per_host or _NO_LIMIT)
        return limit if len(members) >= limit else None

    def join(self, group: str, limit: int | None) -> None:
        insort(self.groups.setdefault(group, []), limit or _NO_LIMIT)

    def leave(self, group: str, limit: int | None) -> None:
        members = self.groups[group]
        del members[bisect_left(members, limit or _NO_LIMIT)]
        if not members:
            del self.groups[group]

    def describe(self, schema: ResourceSchema) -> dict[str, Any]:
        capacity, used = schema.amounts(self.capacity), schema.amounts(self.capacity - self.free)
        return {"id": self.name, "vms": self.vms, "capacity": capacity, "used": used}
