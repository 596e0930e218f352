"""Room on a host, and on each of the devices that a VM takes there."""

from collections.abc import Mapping, Sequence

from moorage.events.reasons import Reason, Rejected, reason
from moorage.state.fixed import from_fixed
from moorage.state.hosts.host import Host
from moorage.state.hosts.schema import DeviceNeed, ResourceSchema, Shape

Positions = Mapping[str, Sequence[int]]  # by kind of device


def has_room(schema: ResourceSchema, host: Host, shape: Shape, on: Positions | None = None) -> bool:
    """On these devices, or else on any."""
    if not schema.holds(host.free, shape.vector):
        return False
    return not shape.devices or all(_devices_fit(schema, host, need, on) for need in shape.devices)


def _devices_fit(
    schema: ResourceSchema, host: Host, need: DeviceNeed, on: Positions | None
) -> bool:
    if not on or need.kind not in on:
        return len(list(host.devices_with_room(schema, need))) >= need.number
    free, has = host.devices.get(need.kind, ()), host.positions(need.kind)
    return all(at in has and schema.holds(free[at], need.each) for at in on[need.kind])


def pick_devices(
    schema: ResourceSchema, host: Host, shape: Shape, keep: Positions | None = None
) -> dict[str, list[int]]:
    """The fullest devices with room, after those to `keep`. Where too few have, the emptiest."""
    picked = {}
    for need in shape.devices:
        kept, roomy = (keep or {}).get(need.kind, ()), set(host.devices_with_room(schema, need))
        free = host.devices.get(need.kind, ())
        room = dict.fromkeys(kept, 0.0)  # an update may have taken one of those away
        room |= {at: sum(schema.shares(free[at])) for at in host.positions(need.kind)}
        ranks = (
            (at not in kept, at not in roomy, room[at] * (at in roomy or -1), at) for at in room
        )
        picked[need.kind] = sorted(rank[-1] for rank in sorted(ranks)[: need.number])
    return picked


def shortage(
    schema: ResourceSchema, host: Host, shape: Shape, on: Positions | None = None
) -> Reason:
    """For a host that `has_room` refuses, or that is overloaded."""
    at = host.name
    for need in shape.devices:
        if (has := len(host.positions(need.kind))) < need.number:
            message = f"{at!r} has {has} {need.kind}, and the VM needs {need.number}"
            return reason(
                Rejected.CAPACITY, message, at=at, resource=need.kind, shortfall=need.number - has
            )
    if not schema.holds(host.free, shape.vector):
        return _short_of(schema, at, repr(at), host.free - shape.vector)
    positions = pick_devices(schema, host, shape, on)
    for kind, free in host.devices.items():
        each = next((need.each for need in shape.devices if need.kind == kind), 0)
        for position, room in enumerate(free):
            left = room - each * (position in positions.get(kind, ()))
            if not schema.holds(left, 0):
                return _short_of(schema, at, f"{kind} {position} of {at!r}", left)
    return reason(Rejected.CAPACITY, f"{at!r} no longer has a device that the VM is on", at=at)


def _short_of(schema: ResourceSchema, at: str, where: str, left: int) -> Reason:
    lanes = zip(schema.largest, schema.unpack(left), strict=True)
    short = {name: -amount for name, amount in lanes if amount < 0}
    resource = max(short, key=lambda name: short[name] / (schema.largest[name] or 1))
    shortfall = from_fixed(short[resource])
    message = f"{where} is short of {shortfall:.15g} {resource}"
    return reason(Rejected.CAPACITY, message, at=at, resource=resource, shortfall=shortfall)
