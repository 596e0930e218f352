"""VMs and pins that make no sense, whatever the hosts hold."""

from moorage.events.hosts import GROUP_FIELDS, OnHost, Vm
from moorage.events.reasons import Invalid, InvalidEvent, Reason, reason
from moorage.state.hosts.host import Host
from moorage.state.hosts.schema import Shape


def validate_vm(vm: Vm) -> None:
    """Raises `InvalidEvent`."""
    if not vm.resources and not vm.devices:
        message = "missing field 'resources' or 'devices'"
        raise InvalidEvent(Invalid.MISSING_FIELD, message, field="resources")
    if vm.group is not None:
        if vm.apart and vm.partition is None:
            message = "partition: `apart` keeps partitions apart, so the VM must name its own"
            raise InvalidEvent(Invalid.MISSING_FIELD, message, field="partition")
    elif vm.max_per_host or vm.max_per or vm.same or vm.apart or vm.partition or vm.spread:
        field = next(name for name in GROUP_FIELDS if getattr(vm, name))
        message = f"group: {field} is a rule for the VMs of a group, so the VM must name one"
        raise InvalidEvent(Invalid.MISSING_FIELD, message, field="group")


def invalid_devices(host: Host, shape: Shape, pin: OnHost) -> Reason | None:
    """A pin may leave out the devices of any kind, for Moorage to pick."""
    needed = {need.kind: need.number for need in shape.devices}
    for kind, positions in pin.get("devices", {}).items():
        has = len(host.positions(kind))
        if not len(positions) == len(set(positions)) == needed.get(kind):
            cause = f"the VM needs {needed.get(kind, 'no')} different {kind}"
        elif max(positions) >= has:
            cause = f"{host.name!r} has {has} {kind}, which are counted from 0"
        else:
            continue
        return reason(Invalid.BAD_PLACEMENT, f"pin: {cause}", field=f"pin.devices.{kind}")
    return None
