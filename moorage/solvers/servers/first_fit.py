"""The baselines."""

from collections.abc import Sequence

from moorage.events.servers import App
from moorage.solvers.servers.base import SetPolicy, on_new_servers, one_by_one, sizes_of
from moorage.solvers.servers.robust_first_fit import robust_first_fit
from moorage.solvers.servers.vacancies import Effort, emptiest, first_vacant, with_new_servers
from moorage.state.names import natural_order
from moorage.state.servers import ServerSet

_BY_NAME = Effort(copies_skipped=2_500, sets_tested=64)


class FirstFit(SetPolicy):
    """The first vacant pair of servers by name, or set of `replicas` if that is more. No guarantee.

    This is the inner loop of Robust First Fit, with the number of copies fixed and no sorting.
    """

    def place_one(self, size: int) -> ServerSet:
        ledger = self.ledger
        copies = ledger.histogram.shared_copies
        servers = emptiest(ledger, size)
        by_name = sorted(servers, key=natural_order)
        return (
            first_vacant(ledger, by_name, copies, _BY_NAME)
            # The search by name may have stopped at its work limit, short of the newest servers.
            or first_vacant(ledger, servers, copies)
            or with_new_servers(ledger, by_name, copies)
        )


class RobustFirstFit(FirstFit):
    """Algorithm 3 of Christman et al., a 2-approximation, for a batch in an empty pool.

    The paper has no apps that are already placed. Beside those, it is first fit, largest first.
    """

    constructs = True

    def place_all(self, apps: Sequence[App]) -> list[ServerSet]:
        ledger = self.ledger
        if ledger.live:
            return one_by_one(ledger, apps, self.place_one)
        assignment = robust_first_fit(sizes_of(apps), ledger.capacity, ledger.replicas)
        return on_new_servers(ledger, assignment)
