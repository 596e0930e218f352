"""Some shapes of VM as arrays, to tell how many of each would fit on many hosts at once.

Only exactly rounded arithmetic is used, so every processor ranks the hosts alike.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from moorage.solvers.hosts.fleet.options import States
from moorage.state.hosts.schema import ResourceSchema, Shape
from moorage.state.hosts.table import Floats, Ints, Room

_ROUNDING = 1 + 1e-9
_TINY = 1e-30  # stands for an amount of zero in a division
_MAX_COUNT = 1e9  # VMs of one shape on a host


class _DeviceNeeds(NamedTuple):
    """The different needs that the shapes have of one kind of device, those of several last."""

    per_share: Floats  # [lane, need, 1, 1]: how many times it fits in a whole share
    numbers: Floats  # [need of several, 1]
    of_shape: Ints  # one past the last need, for a shape that has none


class Demands:
    def __init__(self, schema: ResourceSchema, room: Room, shapes: Sequence[Shape]) -> None:
        shares = np.array([shape.shares for shape in shapes]).T[:, :, None]  # [lane, shape, 1]
        own = [n for n, name in enumerate(schema.largest) if name not in schema.kinds]
        self._own_lanes = [(n, _per_share(shares[n])) for n in own if shares[n].any()]
        self._shapes = len(shapes)
        self._needs: dict[str, _DeviceNeeds] = {}
        for kind in room.devices:
            asked = [next((n for n in shape.devices if n.kind == kind), None) for shape in shapes]
            if distinct := sorted(set(filter(None, asked))):
                each = np.stack([room.each(need) for need in distinct], axis=1)
                numbers = np.array([need.number for need in distinct if need.number > 1], float)
                rows = [distinct.index(need) if need else len(distinct) for need in asked]
                self._needs[kind] = _DeviceNeeds(_per_share(each), numbers[:, None], np.array(rows))

    def counts(self, states: States) -> Floats:
        """[shape, host]. Devices are counted whole. A host's own resources are not, beyond the
        first VM, because other shapes would use what one leaves.
        """
        totals = np.maximum(states.totals, _TINY)
        limits = [per_share * totals[lane] for lane, per_share in self._own_lanes]
        for kind, needs in self._needs.items():
            slots = _slots(states.devices[kind], needs)
            fits = np.empty((len(slots) + 1, totals.shape[1]))
            slots.sum(axis=1, out=fits[:-1])
            fits[-1] = np.inf
            if several := len(needs.numbers):
                # No VM takes one device twice, so the roomiest cannot make up for the others.
                total = fits[-1 - several : -1]
                others = (total - slots[-several:].max(axis=1)) // (needs.numbers - 1)
                np.minimum(total // needs.numbers, others, out=total)
            limits.append(fits.take(needs.of_shape, axis=0))
        counts = limits.pop() if limits else np.zeros((self._shapes, totals.shape[1]))
        for limit in limits:
            np.minimum(counts, limit, out=counts)
        np.minimum(counts, _MAX_COUNT, out=counts)
        counts *= counts >= 1
        return counts

    def usable_device_room(self, states: States) -> Floats:
        """[shape, host]: the room on those devices that could take their part of the shape."""
        usable = np.zeros((self._shapes, states.totals.shape[1]))
        for kind, needs in self._needs.items():
            free = states.devices[kind]
            room = ((_slots(free, needs) >= 1) * free.mean(axis=0)).sum(axis=1)
            usable += np.vstack((room, np.zeros(room.shape[1]))).take(needs.of_shape, axis=0)
        return usable


def _per_share(shares: Floats) -> Floats:
    return _ROUNDING / np.maximum(shares, _TINY / _MAX_COUNT)


def _slots(free: Floats, needs: _DeviceNeeds) -> Floats:
    """[need, rank, host]: how many times the need fits on the device."""
    free = np.maximum(free, _TINY)
    slots: Floats = needs.per_share[0] * free[0]
    for lane in range(1, len(free)):
        np.minimum(slots, needs.per_share[lane] * free[lane], out=slots)
    np.floor(slots, out=slots)
    return slots
