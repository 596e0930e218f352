"""Quick lower bounds on the peak use of a network, from cuts that its traffic must cross."""

from collections import Counter
from collections.abc import Mapping
from math import fsum

from moorage.state.fixed import from_fixed
from moorage.state.network.graph import Graph

Demands = Mapping[str, Mapping[str, int]]  # in fixed point, by source and sink

_LINK_VISITS = 40_000
_SHARES_OF_PEAK = (0.98, 0.9)


def cut_bound(graph: Graph, demands: Demands, peak: float) -> float:
    hot_bounds = (_hot_link_bound(graph, demands, share * peak) for share in _SHARES_OF_PEAK)
    return max(_node_bound(graph, demands), *hot_bounds)


def _node_bound(graph: Graph, demands: Demands) -> float:
    """Traffic must leave its source and enter its sink."""
    traffic: Counter[tuple[str, str]] = Counter()
    for source, sinks in demands.items():
        for sink, amount in sinks.items():
            traffic["out", source] += amount
            traffic["in", sink] += amount
    capacity = dict.fromkeys(traffic, 0.0)
    for link in graph.links:
        for side in (("out", link.source), ("in", link.sink)):
            if side in capacity:
                capacity[side] += link.capacity
    return max((from_fixed(traffic[side]) / capacity[side] for side in traffic), default=0.0)


def _hot_link_bound(graph: Graph, demands: Demands, least_use: float) -> float:
    """Some traffic crosses the busiest links whatever its path, and they must carry that much."""
    crossings = 0
    # To leave sources out weakens the bound, but keeps it valid.
    for source in sorted(demands)[: _LINK_VISITS // len(graph.links)]:
        distance = graph.tree(source, lambda link: link.use >= least_use).distance
        crossings += sum(amount * round(distance[sink]) for sink, amount in demands[source].items())
    capacity = fsum(link.capacity for link in graph.links if link.use >= least_use)
    return from_fixed(crossings) / capacity
