"""Why a host cannot take a VM, or a fleet a host."""

from collections.abc import Mapping

from moorage.events import limits
from moorage.events.hosts import FleetHost, Vm
from moorage.events.reasons import Invalid, InvalidEvent, Reason, Rejected, reason
from moorage.state.fixed import from_fixed
from moorage.state.hosts.host import Host
from moorage.state.hosts.schema import ResourceSchema
from moorage.state.names import check_new_names


def refusal(schema: ResourceSchema, host: Host, vm: Vm, drained: bool) -> Reason | None:
    """The most lasting obstacle: labels, then capacity, then the group's limit, then a drain."""
    at = host.name
    if not host.has_labels(vm):
        missing = {k: v for k, v in (vm.labels or {}).items() if host.labels.get(k) != v}
        listed = ", ".join(f"{key}={value}" for key, value in missing.items())
        return reason(Rejected.LABELS, f"{at!r} lacks {listed}", at=at, missing=missing)
    need = schema.shape(vm.resources).vector
    if not schema.holds(host.free, need):
        return _shortage(schema, host, need)
    if (limit := host.limit_reached(vm)) is not None:
        members = len(host.groups[vm.group or ""])
        message = f"{at!r} holds {members} of group {vm.group!r}, and max_per_host is {limit}"
        return reason(Rejected.MAX_PER_HOST, message, at=at, shortfall=members + 1 - limit)
    if drained:
        return reason(Rejected.DRAINED, f"{at!r} has room but is drained", at=at)
    return None


def _shortage(schema: ResourceSchema, host: Host, need: int) -> Reason:
    lanes = zip(schema.largest, schema.unpack(need), schema.unpack(host.free), strict=True)
    short = {name: wanted - free for name, wanted, free in lanes if wanted > free}
    resource = max(short, key=lambda name: short[name] / (schema.largest[name] or 1))
    shortfall = from_fixed(short[resource])
    message = f"{host.name!r} is short of {shortfall:.15g} {resource}"
    return reason(Rejected.CAPACITY, message, at=host.name, resource=resource, shortfall=shortfall)


def validate_hosts(
    schema: ResourceSchema, fleet: Mapping[str, Host], newcomers: list[FleetHost]
) -> None:
    """Raises `InvalidEvent` unless they can join the fleet."""
    check_new_names("hosts", (host.id for host in newcomers), fleet)
    count = len(set(schema.largest).union(*(host.resources for host in newcomers)))
    if count > limits.MAX_RESOURCES:
        message = (
            f"hosts: the fleet would have {count} resources; the limit is {limits.MAX_RESOURCES}"
        )
        raise InvalidEvent(Invalid.TOO_LARGE, message, field="hosts")
