"""Routing as configuration balancing (Section 3.2): links are resources, paths configurations."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from moorage.events.network import Flow, Route
from moorage.solvers.balancing.problem import EXCEPTIONAL, Cost, Loads, Problem
from moorage.state.distribution import RandomSize, Splitter
from moorage.state.network.graph import Graph, LinkState, Path, Tree, route_of

_MAX_LINK_VISITS = 1_000_000  # for one flow; it binds only on large networks with many capacities


class FlowRequest(NamedTuple):
    source: str
    sink: str
    size: Splitter


class FlowProblem(Problem[Flow, FlowRequest, Route]):
    def __init__(self, graph: Graph, *, heed_drains: bool = True) -> None:
        self._graph = graph
        self._heed_drains = heed_drains

    def resource_count(self) -> int:
        return len(self._graph.links)

    def request(self, arrival: Flow) -> FlowRequest:
        return FlowRequest(arrival.source, arrival.sink, Splitter(RandomSize.of(arrival.size)))

    def _closed(self, link: LinkState) -> bool:
        return link.drained and self._heed_drains

    def least_peak(self, request: FlowRequest) -> float:
        source, sink, size = request
        return self._graph.bottleneck(
            source, sink, lambda link: inf if self._closed(link) else size.mean / link.capacity
        )

    def charge(self, request: FlowRequest, placement: Route, threshold: float) -> Loads:
        loads = {EXCEPTIONAL: 0.0}
        for link in self._graph.along(placement):
            loads[link.number], exceptional = request.size.split(threshold, link.capacity)
            loads[EXCEPTIONAL] = max(loads[EXCEPTIONAL], exceptional)
        return loads

    def cheapest(self, request: FlowRequest, threshold: float, cost: Cost) -> Route | None:
        """Algorithms 4 and 5. A path's exceptional part is that of its narrowest link, so guess
        that link, and find the shortest path by truncated parts over links at least as wide.

        Most guesses can be skipped: only one wider than the last path's can give another path.
        """
        source, sink, size = request
        wider_than = 0.0

        def length(link: LinkState) -> float:
            too_narrow = link.capacity <= wider_than or size.mean / link.capacity > threshold
            if too_narrow or self._closed(link):
                return inf
            return cost(link.number, size.split(threshold, link.capacity).truncated)

        best: Path | None = None
        least = inf
        for _ in range(_MAX_LINK_VISITS // (self.resource_count() or 1)):
            path = self._graph.shortest(source, sink, length)
            if path is None or (truncated_cost := sum(map(length, path))) >= least:
                break
            wider_than = min((link.capacity for link in path), default=inf)
            exceptional_cost = cost(EXCEPTIONAL, size.split(threshold, wider_than).exceptional)
            if truncated_cost + exceptional_cost < least:
                best, least = path, truncated_cost + exceptional_cost
            if not exceptional_cost:
                break
        return None if best is None else route_of(source, best)

    def cheapest_at(
        self, requests: Sequence[FlowRequest], threshold: float, prices: Loads
    ) -> list[Route | None]:
        """Flows that are never exceptional share one tree of shortest paths for each source."""
        narrowest = min((link.capacity for link in self._graph.links), default=inf)

        def length(link: LinkState) -> float:
            return inf if self._closed(link) else prices.get(link.number, 0.0) / link.capacity

        routes: list[Route | None] = [None] * len(requests)
        tree = Tree({}, {})
        for number, request in sorted(enumerate(requests), key=lambda pair: pair[1].source):
            if request.size.split(threshold, narrowest).exceptional:
                [routes[number]] = super().cheapest_at([request], threshold, prices)
                continue
            if next(iter(tree.distance), None) != request.source:
                tree = self._graph.tree(request.source, length)
            if (path := tree.path_to(request.sink)) is not None:
                routes[number] = route_of(request.source, path)
        return routes

    def effort(self, requests: Sequence[FlowRequest], threshold: float) -> int:
        narrowest = min((link.capacity for link in self._graph.links), default=inf)
        alone = sum(bool(size.split(threshold, narrowest).exceptional) for _, _, size in requests)
        searches = 2 * alone + len({request.source for request in requests})
        return searches * self.resource_count() + 20 * len(requests)
