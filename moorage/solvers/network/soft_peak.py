"""A soft maximum of the links' use, as steep as the number of flows warrants."""

from collections.abc import Sequence
from math import exp, expm1, inf, log, sqrt

from moorage.events.network import Flow, Route
from moorage.state.distribution import RandomSize
from moorage.state.network import NetworkLedger
from moorage.state.network.graph import LinkState, Path, route_of

_STEEPNESS = 1.5
_MAX_STEEPNESS_PER_LOG_LINKS = 6.0
_PASSES = 8
_FIRST_PASS_STEEPNESS = 10.0
_STEEPENING = 30.0  # over all passes
_LARGEST_EXPONENT = 600.0
_NEGLIGIBLE = 1e-100  # a use too small to divide by


def least_growth_route(
    ledger: NetworkLedger, flow: Flow, steepness: float | None = None
) -> Route | None:
    """The path on which Σ exp(steepness · use / peak) grows least.

    The steepness grows with the root of the flows on the busiest link, like a learning rate. Its
    logarithmic cap keeps a flow from taking a long detour for a small gain.
    """
    graph, size, peak = ledger.graph, RandomSize.of(flow.size).mean, ledger.busiest.use
    if steepness is None:
        cap = _MAX_STEEPNESS_PER_LOG_LINKS * log(len(graph.links) + 1)
        steepness = min(_STEEPNESS * sqrt(ledger.busiest.flows + 1), cap)

    def use_after(link: LinkState) -> float:
        return inf if link.drained else link.use + size / link.capacity

    def search(peak: float) -> Path | None:
        theta = steepness / max(peak, _NEGLIGIBLE)

        def growth(link: LinkState) -> float:
            if link.drained:
                return inf
            step = theta * size / link.capacity
            return exp(min(theta * (link.use - peak) + step, _LARGEST_EXPONENT)) * -expm1(-step)

        return graph.shortest(flow.source, flow.sink, growth)

    path = search(peak)
    if path and max(map(use_after, path)) > 2 * peak:
        # The flow dwarfs what is there, so the peak that it forces is the better scale.
        path = search(max(peak, graph.bottleneck(flow.source, flow.sink, use_after)))
    return None if path is None else route_of(flow.source, path)


def route_jointly(ledger: NetworkLedger, flows: Sequence[Flow], work: int) -> dict[str, Route]:
    """Route the largest first, then each again in the light of all others, ever more steeply."""
    flows = sorted(flows, key=lambda flow: -RandomSize.of(flow.size).mean)
    with ledger.trial():
        for flow in flows:
            if (route := least_growth_route(ledger, flow)) is not None:
                ledger.place(flow, route)
        flows = [flow for flow in flows if flow.id in ledger.live]
        best, least = _routes(ledger, flows), ledger.busiest.use
        passes = min(work // (len(flows) * len(ledger.graph.links) + 1), _PASSES)
        for done in range(1, passes + 1 if len(flows) > 1 else 0):
            steepness = _FIRST_PASS_STEEPNESS * _STEEPENING ** (done / passes)
            for flow in flows:
                allocation = ledger.remove(flow.id)
                ledger.place(
                    flow, least_growth_route(ledger, flow, steepness) or allocation.placement
                )
            if ledger.busiest.use < least:
                best, least = _routes(ledger, flows), ledger.busiest.use
    return best


def _routes(ledger: NetworkLedger, flows: Sequence[Flow]) -> dict[str, Route]:
    return {flow.id: ledger.live[flow.id].placement for flow in flows}
