"""A fleet as arrays, a column for each host, so that all can be filtered or scored at once.

Amounts are shares of the largest host. Rounding keeps their order, so no fit is ever missed.
"""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moorage.state.hosts.constraints.selector import Selector
from moorage.state.hosts.host import Host
from moorage.state.hosts.schema import DeviceNeed, ResourceSchema, Shape

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Ints = NDArray[np.intp]

FINGERPRINTS = 4093  # a prime
ABSENT = -1.0  # the room on a device that a host does not have
_MAX_LABEL_COLUMNS = 128


class Room:
    """Room on each host and on each of its devices."""

    def __init__(self, schema: ResourceSchema, widths: dict[str, int], columns: int) -> None:
        self._schema = schema
        self.totals: Floats = np.full((len(schema.largest), columns), ABSENT)  # [lane, host]
        kinds = [schema.kinds.get(name) for name in schema.largest]
        self.lanes = {kind: [n for n, its in enumerate(kinds) if its == kind] for kind in widths}
        self.devices: dict[str, Floats] = {  # [lane of the kind, position, host]
            kind: np.full((len(self.lanes[kind]), width, columns), ABSENT)
            for kind, width in widths.items()
        }
        # The same, with each lane's amounts in falling order.
        self._ranked = {kind: array.copy() for kind, array in self.devices.items()}

    def write(self, column: int, total: int, devices: dict[str, list[int]]) -> None:
        shares = self._schema.shares
        self.totals[:, column] = shares(total)
        for kind, array in self.devices.items():
            each = [shares(vector) for vector in devices.get(kind, ())]
            padding = [ABSENT] * (array.shape[1] - len(each))
            rows = [[device[lane] for device in each] + padding for lane in self.lanes[kind]]
            array[:, :, column] = rows
            self._ranked[kind][:, :, column] = [sorted(row, reverse=True) for row in rows]

    def each(self, need: DeviceNeed) -> list[float]:
        shares = self._schema.shares(need.each)
        return [shares[lane] for lane in self.lanes[need.kind]]

    def may_hold(self, shape: Shape) -> Mask:
        """Quick, and exact unless a device has several resources."""
        fits = np.ones(self.totals.shape[1], bool)
        for row, share in self._tests(shape):
            fits &= row >= share
        return fits

    def holds(self, shape: Shape) -> Mask:
        fits = self.may_hold(shape)
        for need in shape.devices:
            if len(self.lanes[need.kind]) > 1:
                columns = np.flatnonzero(fits)
                each = np.array(self.each(need))[:, None, None]
                roomy = (self.devices[need.kind][:, :, columns] >= each).all(axis=0)
                fits[columns] = roomy.sum(axis=0) >= need.number
        return fits

    def gaps(self, shape: Shape) -> Floats:
        """The largest share of any resource that each host lacks."""
        gaps = np.zeros(self.totals.shape[1])
        for row, share in self._tests(shape):
            np.maximum(gaps, share - row, out=gaps)
        return gaps

    def _tests(self, shape: Shape) -> Iterable[tuple[Floats, float]]:
        yield from ((self.totals[n], share) for n, share in enumerate(shape.shares) if share)
        for need in shape.devices:
            ranked = self._ranked[need.kind]
            if need.number > ranked.shape[1]:
                yield self.totals[0], np.inf
            else:
                yield from zip(ranked[:, need.number - 1], self.each(need), strict=True)


class FleetTable:
    """Columns are in the order of declaration. A removed host's stays, and is never `present`."""

    def __init__(self, schema: ResourceSchema, hosts: Collection[Host]) -> None:
        self.stale: set[Host] = set()  # the ledger adds each host that changes
        self.answers: dict[Any, Any] = {}  # for its users; emptied when any host changes
        self.hosts = list(hosts)
        self.columns = {host: column for column, host in enumerate(self.hosts)}
        self._schema = schema
        self._widths = dict.fromkeys(schema.kinds.values(), 1)
        for host in hosts:
            for kind, devices in host.hardware.devices.items():
                self._widths[kind] = max(self._widths[kind], len(devices))
        self.capacity, self.free = (Room(schema, self._widths, len(hosts)) for _ in range(2))
        self.present: Mask = np.ones(len(hosts), bool)
        self.open: Mask = np.zeros(len(hosts), bool)  # present, and neither drained nor overloaded
        self.busy: Mask = np.zeros(len(hosts), bool)
        self.cost: Floats = np.zeros(len(hosts))  # NaN where none is given
        self.fingerprints: Ints = np.zeros(len(hosts), np.intp)  # equal where the free room is
        self._labels: dict[str, tuple[Ints, dict[str | None, int]]] = {}
        for host in hosts:
            self.refit(host)

    def refit(self, host: Host) -> bool:
        """Take in new hardware or labels. False if it cannot, and a new table is needed."""
        devices, cost = host.hardware.devices, host.hardware.declared.cost
        if host not in self.columns or any(len(devices[k]) > self._widths[k] for k in devices):
            return False
        column = self.columns[host]
        self.capacity.write(column, host.capacity, {kind: list(devices[kind]) for kind in devices})
        self.cost[column] = np.nan if cost is None else cost
        self._labels.clear()
        self.stale.add(host)
        return True

    def remove(self, host: Host) -> None:
        column = self.columns.pop(host)
        self.present[column] = self.open[column] = False
        self.stale.discard(host)
        self.answers.clear()

    def refresh(self) -> None:
        while self.stale:
            host = self.stale.pop()
            column = self.columns[host]
            devices = {k: host.devices[k][: len(v)] for k, v in host.hardware.devices.items()}
            self.free.write(column, host.free, devices)
            self.open[column], self.busy[column] = not host.closed, bool(host.vms)
            fingerprint = host.free % FINGERPRINTS
            for each in devices.values():
                fingerprint += sum([pow(free, 3, FINGERPRINTS) for free in each])
            self.fingerprints[column] = fingerprint % FINGERPRINTS
            self.answers.clear()

    def label(self, name: str) -> tuple[Ints, dict[str | None, int]]:
        """The code of each host's value, and the code of each value. That of None is 0."""
        if name not in self._labels:
            if len(self._labels) >= _MAX_LABEL_COLUMNS:
                self._labels.clear()
            codes: dict[str | None, int] = {None: 0}
            column = [codes.setdefault(host.labels.get(name), len(codes)) for host in self.hosts]
            self._labels[name] = np.array(column, np.intp), codes
        return self._labels[name]

    def selected(self, selector: Selector) -> Mask:
        column, codes = self.label(selector.label)
        accepted = np.full(len(codes), selector.accepts(""))
        for value in selector.exceptions():
            if value is not None and value in codes:
                accepted[codes[value]] = selector.accepts(value)
        accepted[0] = False
        return accepted.take(column)

    def mask_of(self, hosts: Iterable[Host]) -> Mask:
        mask = np.zeros(len(self.hosts), bool)
        mask[[self.columns[host] for host in hosts]] = True
        return mask
