"""First fit, skipping the rows that have already refused a request no larger."""

from collections import defaultdict
from collections.abc import Sequence

from moorage.events.hall import Racks, RowSplit
from moorage.solvers.shortcut import Shortcut
from moorage.state.fixed import to_fixed
from moorage.state.hall import HallLedger
from moorage.state.hall.parts import HallRow, RackPower
from moorage.state.hall.split import find_split

_Miss = tuple[int, int, int]  # racks, and the power of each: normally and on failover


class HallShortcut(Shortcut[HallLedger, Racks, RowSplit]):
    def __init__(self, ledger: HallLedger, arrivals: Sequence[Racks]) -> None:
        super().__init__(ledger, arrivals)
        # By whether one feed will do, and then by row.
        self._misses: defaultdict[bool, defaultdict[HallRow, list[_Miss]]] = defaultdict(
            lambda: defaultdict(list)
        )

    def forget(self) -> None:
        self._misses.clear()

    def find(self, arrival: Racks) -> RowSplit | None:
        ledger, misses = self.ledger, self._misses[arrival.redundant is False]
        count, (normal, failover) = arrival.count, RackPower.of(arrival)
        heat = count * to_fixed(arrival.cooling)
        for row in ledger.rows_for(arrival):
            for racks, least_normal, least_failover in misses[row]:
                if count >= racks and normal >= least_normal and failover >= least_failover:
                    break
            else:
                if heat <= row.zone.slack and ledger.may_use(arrival, row):
                    free = ledger.usable_tiles(arrival, row)
                    if placement := ledger.fit(arrival, row, free):
                        return placement
                    misses[row].insert(0, _smallest_miss(arrival, row, free))
        return None


def _smallest_miss(request: Racks, row: HallRow, free: Sequence[int]) -> _Miss:
    """A smaller request that the row refuses too, which rules out more of the later ones."""
    if (tiles := sum(free)) < request.count:
        return tiles + 1, 0, 0
    power, limits = RackPower.of(request), list(row.power_limits())
    while power.normal:
        half = RackPower(power.normal // 2, power.failover // 2)
        if find_split(request.count, half, free, limits) is not None:
            break
        power = half
    return request.count, *power
