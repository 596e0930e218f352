"""Which hosts take a VM, and why the others do not."""

from collections.abc import Hashable
from copy import deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

from moorage.events.hosts import Forecast, OnHost, Vm
from moorage.events.reasons import Invalid, Reason, Rejected, reason, suggestion
from moorage.state.hosts import view
from moorage.state.hosts.constraints import capacity, group_rules
from moorage.state.hosts.constraints.labels import label_selectors
from moorage.state.hosts.constraints.selector import Selector
from moorage.state.hosts.groups import Group, has_rules
from moorage.state.hosts.host import Host
from moorage.state.hosts.occupancy import Occupancy, VmAllocation
from moorage.state.hosts.validation import invalid_devices, validate_vm
from moorage.state.ledger import Report

# `search` imports this itself: numpy is slow to load, and an elastic pool does without.
if TYPE_CHECKING:
    from moorage.state.hosts.search import Search

_REMEMBERED_REJECTIONS = 1024


class HostsLedger(Occupancy):
    @property
    def forecast(self) -> Forecast | None:
        return cast(Forecast | None, self.hints.get("forecast"))

    def validate(self, arrival: Vm) -> None:
        validate_vm(arrival)
        self.schema.shape(arrival)

    def has_group_rules(self, vm: Vm) -> bool:
        if vm.group is None:
            return False
        return has_rules(vm) or (vm.group in self.groups and bool(self.groups[vm.group].rules))

    def _group_rules(self, vm: Vm) -> list[group_rules.GroupSelector]:
        if not self.has_group_rules(vm):
            return []
        return group_rules.group_selectors(self.groups.get(vm.group or "") or Group(), vm)

    def selectors(self, vm: Vm) -> list[Selector]:
        """Its labels, then the rules of its group."""
        binding = (rule for rule in self._group_rules(vm) if rule.rule.field != "spread")
        return [*label_selectors(vm.labels), *binding]

    def spreads(self, vm: Vm) -> list[group_rules.Spread]:
        return [rule for rule in self._group_rules(vm) if isinstance(rule, group_rules.Spread)]

    def has_room(self, host: Host, vm: Vm, on: capacity.Positions | None = None) -> bool:
        fits = capacity.has_room(self.schema, host, self.schema.shape(vm), on)
        return fits and host.name not in self._overloaded

    def allows(self, host: Host, vm: Vm, on: capacity.Positions | None = None) -> bool:
        """The quick form of `refusal`."""
        shape = self.schema.shape(vm)
        if host.closed or not self.schema.holds(host.free, shape.vector):
            return False
        if shape.devices and not capacity.has_room(self.schema, host, shape, on):
            return False
        if vm.group is None and vm.labels is None:
            return True
        if group_rules.host_limit(host, vm):
            return False
        if vm.labels or self.has_group_rules(vm):
            return all(selector.allows(host) for selector in self.selectors(vm))
        return True

    def refusal(self, host: Host, vm: Vm, on: capacity.Positions | None = None) -> Reason | None:
        """The most lasting obstacle: labels, then room, then the group's rules, then a drain."""
        broken = next((each for each in self.selectors(vm) if not each.allows(host)), None)
        if broken and broken.code == Rejected.LABELS:
            return broken.refusal(host)
        if not self.has_room(host, vm, on):
            lack = capacity.shortage(self.schema, host, self.shape(vm), on)
            is_over = host.name in self._overloaded
            return replace(lack, message=f"{lack.message}, and is overloaded") if is_over else lack
        if why := group_rules.host_limit_refusal(host, vm):
            return why
        if not broken and host.name in self.drained:
            return reason(Rejected.DRAINED, f"{host.name!r} has room but is drained", at=host.name)
        return broken.refusal(host) if broken else None

    def check(self, arrival: Vm, placement: OnHost) -> Reason | None:
        name, devices = placement["host"], placement.get("devices")
        if (host := self.hosts.get(name) or self.host_named(name)) is None:
            message = f"pin: the fleet has no host {name!r}{suggestion(name, self.hosts)}"
            return reason(Invalid.BAD_PLACEMENT, message, field="pin.host")
        if devices and (fault := invalid_devices(host, self.shape(arrival), placement)):
            return fault
        if self.allows(host, arrival, devices):
            return None
        why = self.refusal(host, arrival, devices)
        if any(len(host.positions(kind)) < n for kind, n, _ in self.shape(arrival).devices):
            cause = capacity.shortage(self.schema, host, self.shape(arrival)).message
            # Even `force` could not say where it is.
            return (
                reason(Invalid.BAD_PLACEMENT, f"pin: {cause}", field="pin")
                if arrival.force
                else why
            )
        return why

    def placement_on(self, host: Host, vm: Vm, keep: capacity.Positions | None = None) -> OnHost:
        if vm.devices is None or not (shape := self.shape(vm)).devices:
            return host.placement
        return {"host": host.name, "devices": capacity.pick_devices(self.schema, host, shape, keep)}

    def completed(self, arrival: Vm, pin: OnHost) -> OnHost:
        host = self.host_named(pin["host"])
        return pin if host is None else self.placement_on(host, arrival, pin.get("devices"))

    def search(self, vm: Vm) -> "Search":
        from moorage.state.hosts.search import Search

        return Search(self, vm)

    def fit_key(self, vm: Vm) -> Hashable:
        """All of a VM that decides where it fits."""
        shape = self.shape(vm)
        return shape.vector, shape.devices, self.rules_key(vm)

    def rules_key(self, vm: Vm) -> Hashable:
        """The part of `fit_key` that is not its size."""
        if vm.group is None and vm.labels is None:
            return None
        rules = vm.labels, vm.max_per_host, vm.max_per, vm.same, vm.apart, vm.partition
        return vm.group, repr(rules)

    def search_work(self, arrival: Vm) -> float:
        return 10 if self.elastic else 150 + 0.02 * len(self.hosts) + self.rules_work(arrival)

    def rules_work(self, vm: Vm) -> float:
        """The part of `search_work` spent on labels and on the members of the VM's group."""
        if vm.group is None and vm.labels is None:
            return 0
        members = group.size if (group := self.groups.get(vm.group or "")) else 0
        hosts = len(self.hosts)
        # A spread passes over the neighbours of each member, taken to be a rack of twenty.
        passed_over = min(hosts, 20 * members) if members and self.spreads(vm) else 0
        each_rule = 15 + 0.002 * hosts + 0.6 * members
        return (1 + len(self.selectors(vm))) * each_rule + 0.2 * passed_over

    def find(self, arrival: Vm) -> OnHost | Reason:
        if self.elastic:
            if why := self.refusal(spare := self.spare_host(), arrival):
                return replace(why, message=f"even an empty host will not do: {why.message}")
            return self.placement_on(spare, arrival)
        # A full fleet is asked the same again and again.
        rejections, question = self.table().answers, self.fit_key(arrival)
        if question not in rejections or self.set_aside:
            search = self.search(arrival)
            if host := search.first():
                return self.placement_on(host, arrival)
            if self.set_aside or len(rejections) >= _REMEMBERED_REJECTIONS:
                return search.rejection()
            rejections[question] = search.rejection()
        known: Reason = rejections[question]
        return replace(known, details=deepcopy(known.details))

    def size(self, arrival: Vm) -> float:
        return self.shape(arrival).size

    def grows(self, before: Vm, after: Vm) -> bool:
        held = {need.kind: need for need in self.shape(before).devices}
        return super().grows(before, after) or any(
            kind not in held
            or number > held[kind].number
            or not self.schema.holds(held[kind].each, each)
            for kind, number, each in self.shape(after).devices
        )

    def fit_in_place(self, before: VmAllocation, resized: Vm) -> OnHost | Reason:
        """It keeps its devices, and needs only room: labels and rules were met when it came."""
        host = cast(Host, self.host_named(before.placement["host"]))
        placement = self.placement_on(host, resized, before.placement.get("devices"))
        on = placement.get("devices")
        counted = all(len((on or {})[kind]) == n for kind, n, _ in self.shape(resized).devices)
        if self.grows(before.arrival, resized) and not (
            counted and self.has_room(host, resized, on)
        ):
            return capacity.shortage(self.schema, host, self.shape(resized), on)
        return placement

    def request(self, allocation: VmAllocation) -> Vm:
        vm, age_s = allocation.arrival, max(self.now_s - allocation.since_s, 0.0)
        # One that is overdue is given as long again.
        left_s = None if vm.lifetime is None else abs(vm.lifetime - age_s)
        return replace(vm, lifetime=left_s, pin=None, force=None)

    def report(self) -> Report:
        return view.report(self)

    def describe(self) -> dict[str, Any]:
        return view.describe(self)
