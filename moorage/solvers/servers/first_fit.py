"""The plain baseline."""

from itertools import combinations

from moorage.events.servers import App, Replicas
from moorage.solvers.policy import Policy
from moorage.solvers.servers.vacancies import emptiest, first_vacant, with_new_servers
from moorage.state.fixed import to_fixed
from moorage.state.servers import ServersLedger, as_replicas
from moorage.state.servers.names import natural_order


class FirstFit(Policy[ServersLedger, App, Replicas]):
    """The first vacant pair of servers by name, or set of `replicas` if that is more. No guarantee.

    This is the inner loop of Robust First Fit, with the number of copies fixed and no sorting.
    """

    def choose(self, arrival: App, now_s: float) -> Replicas | None:
        ledger, size = self.ledger, to_fixed(arrival.size)
        if size > ledger.capacity:
            return None
        copies = ledger.census.shared_copies
        by_name = sorted(ledger.with_room(size), key=natural_order)
        return as_replicas(
            first_vacant(ledger, combinations(by_name, copies))
            # The search by name may have stopped at its work limit, short of the newest servers.
            or first_vacant(ledger, combinations(emptiest(ledger, size), copies))
            or with_new_servers(ledger, by_name, copies)
        )
