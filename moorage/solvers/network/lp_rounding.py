"""The path LP: rounded, it is the paper's offline algorithm; unrounded, a lower bound."""

from collections import defaultdict
from collections.abc import Sequence
from math import inf

from moorage.events.network import Flow, Route
from moorage.solvers.balancing.relaxation import PLAN_WORK, Relaxation
from moorage.solvers.balancing.rounding import at_random
from moorage.solvers.balancing.rounds import by_id, plan_in_rounds
from moorage.solvers.network.problem import FlowProblem, FlowRequest
from moorage.solvers.network.soft_peak import route_jointly
from moorage.solvers.offline import Plan, Request
from moorage.state.distribution import RandomSize, Splitter
from moorage.state.fixed import from_fixed
from moorage.state.network import NetworkLedger


def round_lp(ledger: NetworkLedger, flows: Sequence[Flow], work: int) -> Plan[Route]:
    """Algorithm 2 on LP_P. The search starts from greedy paths, which stand if it is too large."""
    greedy = route_jointly(ledger, flows, work=0)
    if not (flows := [flow for flow in flows if flow.id in greedy]):
        return Plan({})
    problem = FlowProblem(ledger.graph)
    demands, start = [problem.request(flow) for flow in flows], [greedy[flow.id] for flow in flows]
    base = {link.number: link.use for link in ledger.graph.links}
    point = Relaxation(problem, demands, start, base, work).at_least_threshold()
    return Plan(by_id(flows, at_random(point, flows[0].id)), {"threshold": point.threshold})


def plan_at_random(ledger: NetworkLedger, requests: Sequence[Request[Flow]]) -> Plan[Route]:
    def plan_round(ledger: NetworkLedger, some: Sequence[Request[Flow]]) -> Plan[Route]:
        return round_lp(ledger, [request.arrival for request in some], PLAN_WORK)

    return plan_in_rounds(ledger, requests, plan_round)


def splittable_optimum(ledger: NetworkLedger) -> float:
    """The least peak if flows could be split over any links, drained or not.

    On a network too large to finish, it is the best bound that the LP's prices had proved.
    """
    report = ledger.report()
    if report.value <= report.bound:
        return report.bound
    routes: defaultdict[tuple[str, str], list[Route]] = defaultdict(list)
    for allocation in ledger.allocations():
        routes[allocation.arrival.source, allocation.arrival.sink].append(allocation.placement)
    demands = [
        FlowRequest(source, sink, Splitter(RandomSize.of(from_fixed(amount))))
        for source, sinks in sorted(ledger.demands.items())
        for sink, amount in sorted(sinks.items())
    ]
    used = [routes[demand.source, demand.sink] for demand in demands]
    problem = FlowProblem(ledger.graph, heed_drains=False)
    relaxation = Relaxation(problem, demands, [some[0] for some in used], {}, PLAN_WORK // 3)
    for number, some in enumerate(used):
        relaxation.suggest(number, some)
    point = relaxation.solve(threshold=inf, scale=report.value, decide_only=False)
    return min(max(report.bound, point.bound if point else 0.0), report.value)
