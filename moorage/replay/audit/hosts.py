"""The constraints of a `hosts` pool."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from moorage.events.base import Placement
from moorage.events.hosts import FleetHost, HostsExtension, HostsPool, Vm
from moorage.replay.audit.model import PoolModel, exact, require


class Model(PoolModel):
    def __init__(self, pool: HostsPool) -> None:
        self._any_host = None if pool.host is None else FleetHost(id="any", resources=pool.host)
        self._fleet = {host.id: host for host in pool.hosts or []}
        self._used: Counter[tuple[str, str]] = Counter()  # by host and resource
        # By host and group: how many members ask for each `max_per_host`.
        self._limits: defaultdict[tuple[str, str], Counter[int | None]] = defaultdict(Counter)

    def extend(self, extension: HostsExtension) -> None:
        require(self._any_host is None, "an elastic pool is extended")
        for host in extension.hosts:
            require(host.id not in self._fleet, f"host {host.id!r} is added a second time")
            self._fleet[host.id] = host

    def _objection(self, vm: Vm, name: str) -> str | None:
        host = self._any_host or self._fleet.get(name)
        if host is None:
            return "is not in the fleet"
        for key, value in (vm.labels or {}).items():
            if (host.labels or {}).get(key) != value:
                return f"lacks the label {key}={value}"
        for resource, amount in vm.resources.items():
            if self._used[name, resource] + exact(amount) > exact(host.resources.get(resource, 0)):
                return f"is overloaded in {resource}"
        members = self._limits.get((name, vm.group or ""), Counter())
        if any(limit and members.total() >= limit for limit in (vm.max_per_host, *members)):
            return f"exceeds max_per_host for group {vm.group!r}"
        return None

    def add(self, arrival: Vm, placement: Placement) -> None:
        name = placement["host"]
        require(isinstance(name, str) and name, "the placement names no host")
        objection = self._objection(arrival, name)
        require(objection is None, f"host {name!r} {objection}")
        for resource, amount in arrival.resources.items():
            self._used[name, resource] += exact(amount)
        if arrival.group is not None:
            self._limits[name, arrival.group][arrival.max_per_host] += 1

    def remove(self, arrival: Vm, placement: Placement) -> None:
        name = placement["host"]
        for resource, amount in arrival.resources.items():
            self._used[name, resource] -= exact(amount)
            if not self._used[name, resource]:
                del self._used[name, resource]
        if arrival.group is not None:
            self._limits[name, arrival.group] -= Counter([arrival.max_per_host])
            if not self._limits[name, arrival.group]:
                del self._limits[name, arrival.group]

    def parts(self, arrival: Vm, placement: Placement) -> Iterable[str]:
        return [placement["host"]]

    def has_room(self, arrival: Vm, drained: set[str]) -> bool:
        # No host is called "", so in an elastic pool that stands for an empty one.
        names = [""] if self._any_host else self._fleet.keys() - drained
        return any(self._objection(arrival, name) is None for name in names)
