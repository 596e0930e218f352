from itertools import pairwise
from math import inf, log2
from random import Random

import pytest

from moorage.events.parsing import parse_event
from moorage.solvers.balancing.problem import EXCEPTIONAL
from moorage.solvers.network import SOLVERS
from moorage.solvers.network.problem import FlowProblem
from moorage.solvers.offline import Request
from moorage.state.network import NetworkLedger
from tests.machines.logs import event, outcomes, policy_of
from tests.network.logs import (
    flow,
    least_peak,
    ledger_of,
    network,
    random_flows,
    random_links,
    simple_paths,
)
from tests.support.contract import decide_all


def charges(links, arrival, threshold):
    """By path, its truncated loads and exceptional part, straight from the definition."""
    size, found = outcomes(arrival["size"]), {}
    for path in simple_paths(links, [arrival["from"]], arrival["to"]):
        hops = {hop: [(x / links[hop], p) for x, p in size] for hop in pairwise(path)}
        if all(sum(x * p for x, p in some) <= threshold * (1 + 1e-12) for some in hops.values()):
            loads = {hop: sum(x * p for x, p in hops[hop] if x < threshold) for hop in hops}
            rare = max(sum(x * p for x, p in some if x >= threshold) for some in hops.values())
            found[tuple(path)] = loads | {"exceptional": rare}
    return found


def splittable_optimum(links, flows):
    return least_peak(links, [charges(links, arrival, inf).values() for arrival in flows])


@pytest.mark.parametrize("seed", range(25))
def test_the_bottleneck_search_agrees_with_trying_every_path(seed):
    """Lemmas 3.1 and 3.2."""
    rng = Random(seed)
    links = random_links(rng)
    problem = FlowProblem(NetworkLedger(parse_event(network(links))).graph)
    numbers = {link: number for number, link in enumerate(links)} | {"exceptional": EXCEPTIONAL}
    prices = {number: rng.expovariate(1) for number in numbers.values()}

    def curved(resource, load):
        return prices[resource] * (1.5**load - 1)

    for arrival in random_flows(rng, 8):
        threshold = rng.choice([1.7, 4.1, 9.3, 50])
        demand, paths = problem.request(parse_event(arrival)), charges(links, arrival, threshold)
        for route, cost in [
            (problem.cheapest(demand, threshold, curved), curved),
            (*problem.cheapest_at([demand], threshold, prices), lambda r, x: prices[r] * x),
        ]:
            costs = {p: sum(cost(numbers[k], x) for k, x in paths[p].items()) for p in paths}
            assert (route is None) == (not paths)
            if paths:
                assert costs[tuple(route["path"])] == pytest.approx(min(costs.values()))


@pytest.mark.parametrize("seed", range(6))
def test_the_path_lp_is_solved_and_bounds_the_potential(seed):
    rng = Random(seed)
    links, flows = random_links(rng), random_flows(rng, 30)
    requests = [Request(parse_event(arrival), 0, 0) for arrival in flows]
    plan = SOLVERS.planners["lp-rounding"](NetworkLedger(parse_event(network(links))), requests)
    threshold = plan.figures["threshold"]

    def is_feasible(threshold):
        columns = [charges(links, arrival, threshold).values() for arrival in flows]
        return all(columns) and least_peak(links, columns) <= threshold * (1 + 1e-5)

    assert is_feasible(threshold)
    assert not is_feasible(threshold / 1.011)

    # Lemma 2.6: where the LP is feasible, the guess stands and φ at most doubles.
    engine, _ = decide_all([network(links)], "potential")
    policy = policy_of(engine)
    policy.load_state({"guess": threshold / 2, "members": 0, "churn": 0})
    for arrival in flows:
        engine.submit(arrival)
    assert policy.phase.threshold == threshold
    assert sum(1.5 ** policy.phase.level(r) for r in range(-1, len(links))) <= 2 * len(links) + 2


@pytest.mark.parametrize("seed", range(10))
def test_the_tight_bound_is_the_splittable_optimum(seed):
    rng = Random(seed)
    links, flows = random_links(rng), random_flows(rng, 25)
    log = [network(links), *flows, event("drain", target="a->b")]
    engine, _ = decide_all(log, rng.choice(list(SOLVERS.policies)))
    optimum = splittable_optimum(links, flows)
    assert SOLVERS.tight_bound(ledger_of(engine)) == pytest.approx(optimum, rel=1e-5)
    assert 0 < engine.status("p").bound <= optimum * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_auto_comes_close_to_the_splittable_optimum(seed):
    rng = Random(seed)
    links, flows = random_links(rng), random_flows(rng, 400, amounts=(1, 2, 3))
    optimum = splittable_optimum(links, flows)
    assert decide_all([network(links), *flows])[0].status("p").value <= 1.06 * optimum
    batch = event("batch", id="b", items=flows)
    assert decide_all([network(links), batch])[0].status("p").value <= 1.015 * optimum


def ladder(rungs):
    """Each flow has a link of its own, and may instead cross a chain that all others need later."""
    chain = [f"c{n}" for n in range(rungs + 1)]
    links = dict.fromkeys(pairwise(chain), 1.01)
    for n in range(rungs):
        links |= {(f"s{n}", f"t{n}"): 1, (f"s{n}", chain[0]): 99, (chain[-1], f"t{n}"): 99}
    return links, [flow(n, f"s{n}", f"t{n}") for n in range(rungs)]


def funnel(spokes):
    """Each flow has a path of its own, one hop longer than the one that all of them share."""
    links = {("in", "out"): 1}
    for n in range(spokes):
        links |= dict.fromkeys(pairwise([f"s{n}", f"u{n}", f"v{n}", f"w{n}", f"t{n}"]), 1)
        links |= {(f"s{n}", "in"): 1, ("out", f"t{n}"): 1}
    return links, [flow(n, f"s{n}", f"t{n}") for n in range(spokes)]


@pytest.mark.parametrize("policy", ["auto", "potential"])
def test_neither_short_paths_nor_long_detours_lead_astray(policy):
    links, flows = funnel(32)
    assert decide_all([network(links), *flows], "fewest-hops")[0].status("p").value == 32
    assert decide_all([network(links), *flows], policy)[0].status("p").value <= 2 * log2(32)
    links, flows = ladder(32)
    _, decisions = decide_all([network(links), *flows], policy)
    assert all(len(decision.placement["path"]) == 2 for decision in decisions[1:])


def test_a_flow_that_dwarfs_the_rest_takes_the_widest_path():
    links = {("a", "c"): 1e-6, ("a", "b"): 1e-3, ("b", "c"): 1e-3, ("x", "y"): 1e12}
    _, decisions = decide_all([network(links), flow("f", "x", "y"), flow("g", "a", "c")])
    assert decisions[-1].placement == {"path": ["a", "b", "c"]}


@pytest.mark.parametrize("policy", ["auto", "potential"])
def test_units_do_not_matter(policy):
    def routes(unit, rate):
        rng = Random(2)
        links = {link: capacity * rate for link, capacity in random_links(rng).items()}
        flows = [flow(n, *rng.sample("abcde", 2), rng.randint(1, 9) * unit) for n in range(60)]
        return [d.placement for d in decide_all([network(links), *flows], policy)[1]]

    assert routes(1, 1) == routes(2**30, 2**-10) == routes(1, 2**40)


def test_hindsight_routes_by_observed_sizes():
    links = {("a", "c"): 1, ("a", "b"): 1, ("b", "c"): 1}
    ledger = NetworkLedger(parse_event(network(links)))
    sizes = enumerate([1.0, 1.0, 1.0, 3.0])
    requests = [Request(parse_event(flow(n, "a", "c")), 0, 0, observed=x) for n, x in sizes]
    assert len(SOLVERS.planners["hindsight"](ledger, requests).placements) == 4
    assert ledger.report().value == 3
