"""A fleet as arrays, a column for each host, so that all can be filtered or scored at once.

Amounts are shares of the largest host. Rounding keeps their order, so no fit is ever missed.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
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
    """Room on each host and on each of its devices, which are ranked from the fullest up."""

    def __init__(self, schema: ResourceSchema, widths: dict[str, int], columns: int) -> None:
        self._schema = schema
        kinds = [schema.kinds.get(name) for name in schema.largest]
        self.lanes = {kind: [n for n, its in enumerate(kinds) if its == kind] for kind in widths}
        self._rows, rows = {}, len(kinds)
        for kind, width in widths.items():
            self._rows[kind] = slice(rows, rows := rows + width * len(self.lanes[kind])), width
        self.array: Floats = np.full((rows, columns), ABSENT)
        self.totals, self.devices = self.split(self.array)

    def grow(self, columns: int) -> None:
        self.array = np.pad(self.array, ((0, 0), (0, columns)), constant_values=ABSENT)
        self.totals, self.devices = self.split(self.array)

    def split(self, array: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Views of some columns: [lane, host], and for each kind [lane of the kind, rank, host]."""
        devices = {
            kind: array[rows].reshape(len(self.lanes[kind]), width, array.shape[1])
            for kind, (rows, width) in self._rows.items()
        }
        return array[: len(self._schema.largest)], devices

    def write(self, column: int, total: int, devices: Mapping[str, Sequence[int]]) -> None:
        shares = self._schema.shares
        values = list(shares(total))
        for kind, (_, width) in self._rows.items():
            ranked = sorted(map(shares, devices.get(kind, ())))
            for lane in self.lanes[kind]:
                values += [ABSENT] * (width - len(ranked)) + [device[lane] for device in ranked]
        self.array[:, column] = values

    def positions(self, host: Host, kind: str, ranks: Iterable[int]) -> list[int]:
        """Of the devices that have these ranks by their free room."""
        free, shares = host.devices[kind], self._schema.shares
        ranked = sorted(host.positions(kind), key=lambda position: shares(free[position]))
        return sorted(ranked[rank - self._rows[kind][1]] for rank in ranks)

    def each(self, need: DeviceNeed) -> Floats:
        """[lane of the kind, 1, 1]"""
        shares = self._schema.shares(need.each)
        return np.array([[[shares[lane]]] for lane in self.lanes[need.kind]])

    def holds(self, shape: Shape, among: Mask) -> Mask:
        fits = among.copy()
        for row, share in self._tests(shape):
            fits &= row >= share
        for need in shape.devices:
            if len(self.lanes[need.kind]) > 1:
                (columns,) = fits.nonzero()
                roomy = (self.devices[need.kind].take(columns, axis=2) >= self.each(need)).all(
                    axis=0
                )
                fits[columns] = roomy.sum(axis=0) >= need.number
        return fits

    def gaps(self, shape: Shape) -> Floats:
        """The largest share of any resource that each host lacks."""
        gaps = np.zeros(self.totals.shape[1])
        for row, share in self._tests(shape):
            np.maximum(gaps, share - row, out=gaps)
        return gaps

    def _tests(self, shape: Shape) -> list[tuple[Floats, float]]:
        tests = [(self.totals[lane], share) for lane, share in enumerate(shape.shares) if share]
        for kind, number, each in shape.devices:
            ranked = self.devices[kind][0]  # only the first lane is in order
            if number > len(ranked):
                return [(ranked[0], np.inf)]
            tests.append((ranked[-number], self._schema.shares(each)[self.lanes[kind][0]]))
        return tests


class FleetTable:
    """Columns are in the order of declaration. A removed host's stays, and is never `present`."""

    def __init__(self, schema: ResourceSchema, hosts: Collection[Host]) -> None:
        self.stale: set[Host] = set()  # the ledger adds each host that changes
        self.answers: dict[Any, Any] = {}  # for its users; emptied when any host changes
        self.layout = 0  # rises when a host is refitted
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

    def extend(self, hosts: Sequence[Host]) -> None:
        """Each must then be refitted."""
        self.columns.update((host, column) for column, host in enumerate(hosts, len(self.hosts)))
        self.hosts += hosts
        self.capacity.grow(len(hosts))
        self.free.grow(len(hosts))
        self.present = np.pad(self.present, (0, len(hosts)), constant_values=True)
        for name in ("open", "busy", "cost", "fingerprints"):
            setattr(self, name, np.pad(getattr(self, name), (0, len(hosts))))

    def refit(self, host: Host) -> bool:
        """Take in new hardware or labels. False if it cannot, and a new table is needed."""
        devices, cost = host.hardware.devices, host.hardware.declared.cost
        if any(len(devices[kind]) > self._widths[kind] for kind in devices):
            return False
        column = self.columns[host]
        self.capacity.write(column, host.capacity, devices)
        self.cost[column] = np.nan if cost is None else cost
        self._labels.clear()
        self.layout += 1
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
            fingerprint = (2 * host.free + bool(host.vms)) % FINGERPRINTS
            for each in devices.values():
                fingerprint += sum([(free % FINGERPRINTS) ** 3 for free in each])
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
