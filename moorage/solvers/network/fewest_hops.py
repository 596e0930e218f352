"""The baseline that ignores load."""

from moorage.events.network import Flow, Route
from moorage.solvers.policy import Policy
from moorage.state.network import NetworkLedger
from moorage.state.network.graph import route_of


class FewestHops(Policy[NetworkLedger, Flow, Route]):
    """Take a path with the fewest links. It has no guarantee: one link may get every flow."""

    def work(self, arrival: Flow) -> float:
        return 30 + 0.15 * len(self.ledger.graph.links)

    def choose(self, arrival: Flow, now_s: float) -> Route | None:
        path = self.ledger.graph.fewest_hops(arrival.source, arrival.sink)
        return None if path is None else route_of(arrival.source, path)
