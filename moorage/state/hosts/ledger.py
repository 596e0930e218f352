"""What is on each host, what fits, and the host time spent so far."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from operator import attrgetter
from typing import TYPE_CHECKING, Any, cast

from moorage.events.hosts import FleetHost, Forecast, HostsExtension, HostsPool, OnHost, Vm
from moorage.events.reasons import Invalid, InvalidEvent, Reason, reason, suggestion
from moorage.state.fixed import to_fixed
from moorage.state.hosts.bound import ElasticBound, FleetBound
from moorage.state.hosts.host import Host
from moorage.state.hosts.rejections import refusal, validate_hosts
from moorage.state.hosts.schema import ResourceSchema, Shape
from moorage.state.ledger import Allocation, Ledger, Report, Undo
from moorage.state.names import SpareNames

if TYPE_CHECKING:
    from moorage.state.hosts.scan import FleetScan

VmAllocation = Allocation[Vm, OnHost]

_DESCRIBED_HOSTS = 5000


class HostsLedger(Ledger[Vm, OnHost, HostsExtension]):
    def __init__(self, pool: HostsPool) -> None:
        super().__init__()
        self.elastic = pool.host is not None
        self.schema = ResourceSchema({}).widened([pool.host or {}])
        self.template = self.schema.pack(pool.host or {})  # an elastic pool's host
        self.busy: dict[str, Host] = {}
        self.hosts: dict[str, Host] = self.busy if self.elastic else {}
        self.load = 0
        self.host_seconds = self.bound_seconds = 0.0
        self.peak_hosts = 0
        self._fleet_capacity = self._openings = 0
        self._names = SpareNames("h")
        self._bound: ElasticBound | FleetBound | None = None
        self._scan: FleetScan | None = None
        validate_hosts(self.schema, self.hosts, pool.hosts or [])
        self._install(pool.hosts or [])

    # Questions.

    @property
    def forecast(self) -> Forecast | None:
        return cast(Forecast | None, self.hints.get("forecast"))

    def shape(self, vm: Vm) -> Shape:
        return self.schema.shape(vm.resources)

    def validate(self, arrival: Vm) -> None:
        self.schema.shape(arrival.resources)
        if arrival.max_per_host is not None and arrival.group is None:
            message = "group: max_per_host limits the VMs of a group, so the VM must name one"
            raise InvalidEvent(Invalid.MISSING_FIELD, message, field="group")

    def allows(self, host: Host, vm: Vm) -> bool:
        schema = self.schema
        return (
            schema.holds(host.free, schema.shape(vm.resources).vector)
            and host.name not in self.drained
            and (vm.labels is None or host.has_labels(vm))
            and (vm.group is None or host.limit_reached(vm) is None)
        )

    def check(self, arrival: Vm, placement: OnHost) -> Reason | None:
        name = placement["host"]
        host = self.hosts.get(name)
        if host is None:
            if not self.elastic:
                message = f"pin: the fleet has no host {name!r}{suggestion(name, self.hosts)}"
                return reason(Invalid.BAD_PLACEMENT, message, field="pin.host")
            host = Host(name, self.template)
        if self.allows(host, arrival):
            return None
        return refusal(self.schema, host, arrival, name in self.drained)

    def spare_host(self) -> Host:
        """The host that an elastic pool would open next."""
        return Host(next(iter(self._names)), self.template)

    def find(self, arrival: Vm) -> OnHost | Reason:
        if self._scan is None and not self.elastic:
            from moorage.state.hosts.scan import FleetScan  # numpy is slow to load

            self._scan = FleetScan(self.schema, self.hosts, self.drained)
        host = self._scan.nearest(arrival, self.allows) if self._scan else self.spare_host()
        why = refusal(self.schema, host, arrival, host.name in self.drained)
        if why is None:
            return host.placement
        lead = "even an empty host will not do" if self.elastic else "no host will do; the nearest"
        return replace(why, message=f"{lead}: {why.message}")

    def parts(self, arrival: Vm, placement: OnHost) -> Collection[str]:
        return (placement["host"],)

    def resources(self) -> Collection[str]:
        return self.schema.largest

    def usage(self, arrival: Vm) -> Mapping[str, int]:
        return {name: to_fixed(amount) for name, amount in arrival.resources.items()}

    def size(self, arrival: Vm) -> float:
        return self.shape(arrival).size

    def rates(self) -> Sequence[float]:
        return len(self.busy), self.fewest_hosts()

    def charge(self, rates: Sequence[float], seconds: float) -> None:
        self.host_seconds += rates[0] * seconds
        self.bound_seconds += rates[1] * seconds

    def has_target(self, name: str) -> bool:
        if name in self.hosts or not self.elastic:
            return name in self.hosts
        # A host that has emptied may still be drained, to keep its name from being used again.
        number = self._names.number_of(name)
        return number is not None and number < self.peak_hosts + len(self.drained)

    def fewest_hosts(self) -> int:
        """A lower bound on the hosts that the live VMs need."""
        if self._bound is None:
            self._bound = (
                ElasticBound(self.schema, self.template)
                if self.elastic
                else FleetBound(self.schema, (host.capacity for host in self.hosts.values()))
            )
        return self._bound.fewest_hosts(self.load) if self.busy else 0

    def report(self) -> Report:
        capacity = self.template * len(self.busy) if self.elastic else self._fleet_capacity
        pairs = zip(self.schema.unpack(self.load), self.schema.unpack(capacity), strict=True)
        use = max((used / total for used, total in pairs if total), default=0.0)
        return Report(
            objective="host_seconds",
            value=self.host_seconds,
            bound=self.bound_seconds,
            maximise=False,
            use=use,
            headroom=(1 - use) * len(self.hosts),
        )

    def describe(self) -> dict[str, Any]:
        hosts = self.busy_in_order() if self.elastic else self.hosts.values()
        return {
            "elastic": self.elastic,
            "busy_hosts": len(self.busy),
            "fewest_hosts": self.fewest_hosts(),
            "peak_hosts": self.peak_hosts,
            "used": self.schema.amounts(self.load),
            "hosts": [host.describe(self.schema) for host in islice(hosts, _DESCRIBED_HOSTS)],
            "left_out": {"hosts": max(0, len(self.hosts) - _DESCRIBED_HOSTS)},
        }

    # The fleet.

    def validate_extension(self, extension: HostsExtension) -> None:
        if self.elastic:
            message = "hosts: an elastic pool opens hosts by itself; only a fleet can be extended"
            raise InvalidEvent(Invalid.BAD_LAYOUT, message, field="hosts")
        validate_hosts(self.schema, self.hosts, extension.hosts)

    def extend(self, extension: HostsExtension) -> None:
        self._install(extension.hosts)

    def _install(self, hosts: list[FleetHost]) -> None:
        self.schema = self.schema.widened(host.resources for host in hosts)
        for host in hosts:
            capacity = self.schema.pack(host.resources)
            self.hosts[host.id] = Host(host.id, capacity, host.labels)
            self._fleet_capacity += capacity
        self._bound = self._scan = None

    def set_drained(self, target: str, drained: bool) -> None:
        super().set_drained(target, drained)
        self._names.mark(target, taken=drained or target in self.busy)
        if self._scan is not None and target in self.hosts:
            self._scan.stale.add(self.hosts[target])

    # Placements and time.

    def advance(self, now_s: float) -> None:
        if self.busy:
            self.host_seconds += len(self.busy) * (now_s - self.now_s)
            self.bound_seconds += self.fewest_hosts() * (now_s - self.now_s)
        self.now_s = now_s

    def private(self, placement: OnHost) -> OnHost:
        """The VMs of a host share one, since a copy each would add a third to their memory."""
        host = self.hosts.get(placement["host"])
        return {"host": placement["host"]} if host is None else host.placement

    def _shift(self, allocation: VmAllocation, sign: int) -> None:
        vm, name = allocation.arrival, allocation.placement["host"]
        host = self.busy.get(name) or self._open(name)
        need = sign * self.schema.shape(vm.resources).vector
        host.vms += sign
        host.free -= need
        self.load += need
        if vm.group is not None:
            (host.join if sign > 0 else host.leave)(vm.group, vm.max_per_host)
        if self._scan is not None:
            self._scan.stale.add(host)
        if not host.vms:
            self._close(host)

    def _open(self, name: str) -> Host:
        host = self.busy[name] = self.hosts.get(name) or Host(name, self.template)
        host.opened = self._openings = self._openings + 1
        self._names.mark(name, taken=True)
        self.peak_hosts = max(self.peak_hosts, len(self.busy))
        return host

    def _close(self, host: Host) -> None:
        del self.busy[host.name]
        self._names.mark(host.name, taken=host.name in self.drained)
        self.on_undo(partial(self._reopen, host, host.opened))

    def _reopen(self, host: Host, opened: int) -> None:
        self.busy[host.name], host.opened = host, opened
        self._names.mark(host.name, taken=True)

    def busy_in_order(self) -> list[Host]:
        return sorted(self.busy.values(), key=attrgetter("opened"))

    def checkpoint(self) -> Undo:
        totals = self.host_seconds, self.bound_seconds, self.peak_hosts
        return partial(self._set_totals, *totals)

    def _set_totals(self, host_seconds: float, bound_seconds: float, peak_hosts: int) -> None:
        self.host_seconds, self.bound_seconds = host_seconds, bound_seconds
        self.peak_hosts = peak_hosts

    def dump_state(self) -> Any:
        return {
            "host_seconds": self.host_seconds,
            "bound_seconds": self.bound_seconds,
            "peak_hosts": self.peak_hosts,
            "opening_order": [host.name for host in self.busy_in_order()],
        }

    def load_state(self, state: Any) -> None:
        self._set_totals(state["host_seconds"], state["bound_seconds"], state["peak_hosts"])
        for name in state["opening_order"]:
            self.busy[name].opened = self._openings = self._openings + 1
