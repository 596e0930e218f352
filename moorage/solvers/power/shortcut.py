"""Best fit, as the ledger searches, without working out why a demand fits nowhere."""

from moorage.events.power import Demand, DevicePair
from moorage.solvers.shortcut import Shortcut
from moorage.state.power import PowerLedger, sizes_of


class PowerShortcut(Shortcut[PowerLedger, Demand, DevicePair]):
    def find(self, arrival: Demand) -> DevicePair | None:
        grid = self.ledger.grid
        if (pair := grid.tightest_pair(*sizes_of(arrival))) is None:
            grid.widest()  # once known, it settles a run of rejections at a glance
            return None
        return self.ledger.placement(pair)
