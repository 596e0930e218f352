"""The measure of fragmentation that `fgd` descends."""

from collections.abc import Sequence

import numpy as np

from moorage.events.hosts import OnHost, Vm
from moorage.solvers.hosts.fleet.demands import Demands
from moorage.solvers.hosts.fleet.mix import Sketch
from moorage.solvers.hosts.fleet.options import Options, distinct_hosts
from moorage.solvers.hosts.fleet.scarcity import selected
from moorage.state.hosts import HostsLedger


class Fragmentation:
    """The device room that a task drawn from `typical` could not use.

    That is all of a host's, if the task takes no device or does not fit there; and otherwise the
    room on those devices that are too full for it.
    """

    def __init__(self, ledger: HostsLedger, typical: Sequence[tuple[Sketch, float]]) -> None:
        self._ledger, self.table, self.layout = ledger, ledger.table(), ledger.table().layout
        shapes = [sketch.shape(ledger.schema) for sketch, _ in typical]
        self._demands = Demands(ledger.schema, self.table.free, shapes)
        self._counts = np.array([[count] for _, count in typical])
        wanted = {repr(sketch.labels): sketch.labels for sketch, _ in typical}
        self._eligible = np.array([selected(self.table, labels) for labels in wanted.values()])
        self._rows = np.array([list(wanted).index(repr(sketch.labels)) for sketch, _ in typical])
        self._salt = (self._eligible * np.arange(1, len(wanted) + 1)[:, None] ** 3).sum(axis=0)

    def least_growth(self, vm: Vm) -> OnHost | None:
        """A task takes the same room anywhere, so that is where it costs the least usable room."""
        ledger, table = self._ledger, self._ledger.table()
        hosts = ledger.search(vm).preferred()
        if not hosts.any():
            return None
        columns = np.sort(distinct_hosts(table, np.flatnonzero(hosts), self._salt))
        options = Options(table, columns, ledger.shape(vm))
        fits = self._demands.counts(options.states) > 0
        fits &= self._eligible.take(options.state_columns, axis=1).take(self._rows, axis=0)
        usable = (self._demands.usable_device_room(options.states) * fits * self._counts).sum(
            axis=0
        )
        losses = np.round(options.losses(usable) / self._counts.sum(), 9)
        best = np.lexsort((options.left().sum(axis=0), losses))[0]  # among equals, best fit
        placement = options.placement(int(best))
        return None if ledger.check(vm, placement) else placement
