"""Joint placement of a batch on a given number of servers, and the search for the least number."""

from collections.abc import Sequence
from itertools import islice
from random import Random

from moorage.solvers.servers.draft import Draft
from moorage.solvers.servers.layouts import layouts
from moorage.solvers.servers.repair import repair
from moorage.solvers.servers.vacancies import emptiest
from moorage.state.servers import ServerSet, ServersLedger
from moorage.state.servers.bound import SizeHistogram

# The work limit of a batch. A unit is one copy in one try of the local search.
_MAX_WORK = 1_000_000
_WORK_PER_APP = 2_000


class Squeeze:
    """Places apps of descending `sizes`. The ledger is only read."""

    def __init__(self, ledger: ServersLedger, sizes: Sequence[int]) -> None:
        self._ledger, self._sizes = ledger, sizes
        self._old = emptiest(ledger, sizes[-1])
        self._rng = Random(len(sizes))
        self._work_left = min(_MAX_WORK, _WORK_PER_APP * len(sizes))

    def below(self, new_servers: int) -> list[ServerSet] | None:
        """The assignment with fewest new servers that bisection finds below `new_servers`."""
        ledger, best = self._ledger, None
        alone = SizeHistogram(ledger.capacity, ledger.replicas, self._sizes).bound()
        low, high = max(0, alone - len(self._old)), new_servers
        while low < high and self._work_left > 0:
            middle = (low + high) // 2
            if found := self._onto(middle):
                best, high = found, middle
            else:
                low = middle + 1
        return best

    def _onto(self, new_servers: int) -> list[ServerSet] | None:
        ledger, sizes = self._ledger, self._sizes
        new = ledger.new_servers(new_servers)
        old_room = [ledger.room(name) for name in self._old]
        promising = layouts(sizes, old_room, new_servers, ledger.capacity, ledger.replicas)
        for layout in promising:
            self._work_left -= layout.copies * len(sizes)
            if self._work_left <= 0:
                break
            copies, names = layout.copies, iter(new)
            apart = [frozenset(islice(names, ledger.replicas)) for _ in range(layout.apart)]
            draft = Draft(ledger, [*self._old, *names], sizes[layout.apart :], layout)
            if draft.fill(self._rng):
                # Half is kept back, so that a hopeless attempt leaves some for an easier one.
                tries = repair(draft, self._rng, self._work_left // (2 * copies))
                self._work_left -= copies * tries
                if not draft.overflow:
                    return apart + draft.server_sets()
        return None
