"""Flows from one source share a tree of lightly used paths, renewed as often as work allows."""

from collections.abc import Sequence
from math import inf

from moorage.events.network import Flow, Route
from moorage.solvers.shortcut import Shortcut
from moorage.state.network import NetworkLedger
from moorage.state.network.graph import LinkState, Path, Tree, route_of

_LINKS_WEIGHED = 500_000  # in all the trees of one pass; twice that at the very most
_STEEPNESS = 4


class NetworkShortcut(Shortcut[NetworkLedger, Flow, Route]):
    """Where there are too many sources for a tree each, the rest take the fewest hops."""

    def __init__(self, ledger: NetworkLedger, arrivals: Sequence[Flow]) -> None:
        super().__init__(ledger, arrivals)
        self._most_trees = _LINKS_WEIGHED // (len(ledger.graph.links) + 1) + 1
        self._flows_per_tree = len(arrivals) // self._most_trees + 1
        self._trees: dict[str, tuple[Tree, int]] = {}  # each with the flows that it may yet take
        self._shortest: dict[tuple[str, str], Path | None] = {}

    def find(self, arrival: Flow) -> Route | None:
        source, sink = ends = arrival.source, arrival.sink
        if source in self._trees or len(self._trees) < self._most_trees:
            path = self._tree_from(source).path_to(sink)
        elif (path := self._shortest.get(ends)) is None and ends not in self._shortest:
            path = self._shortest[ends] = self.ledger.graph.fewest_hops(source, sink)
        return None if path is None else route_of(source, path)

    def _tree_from(self, source: str) -> Tree:
        tree, flows = self._trees.get(source, (None, 0))
        if tree is None or not flows:
            peak = self.ledger.busiest.use or 1.0

            def length(link: LinkState) -> float:
                return (
                    inf
                    if link.drained
                    else (0.01 + (link.use / peak) ** _STEEPNESS) / link.capacity
                )

            tree, flows = self.ledger.graph.tree(source, length), self._flows_per_tree
        self._trees[source] = tree, flows - 1
        return tree
