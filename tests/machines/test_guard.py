"""On machines and networks, `auto` keeps to the invariant of Algorithm 3."""

from math import log, log2
from random import Random

import pytest

from moorage.solvers.machines import auto as machines
from moorage.solvers.network import auto as routes
from tests.machines.logs import event, farm, job, least_makespan, policy_of
from tests.network.logs import flow, network, random_links
from tests.support.contract import check_contract, decide_all
from tests.support.search import worst_found


def stated_bound(resources):
    """As a multiple of the optimum, for sure sizes."""
    return 64 * log(2 * resources + 2, 1.5)


def outcome(events):
    engine, decisions = decide_all(events)
    return engine.status("p").value, sum(bool(decision.guarded) for decision in decisions)


@pytest.fixture
def reckless(monkeypatch):
    """The guard must hold whatever the heuristic is. These always take the first way."""
    monkeypatch.setattr(machines.Heuristic, "choose", lambda *_: {"machine": "m0"})
    monkeypatch.setattr(routes, "least_growth_route", lambda *_: {"path": ["a", "b"]})


def test_a_bad_heuristic_is_overruled_on_machines(reckless):
    """The optimum is 1, and the heuristic alone would take 2,000."""
    jobs = [job(n, sizes={"m0": 1, f"m{n}": 1}) for n in range(1, 2001)]
    makespan, guarded = outcome([farm([1] * 2001), *jobs])

    assert makespan <= stated_bound(2001) < 2000
    assert guarded >= 2000 - makespan


def test_a_bad_heuristic_is_overruled_on_a_network(reckless):
    links = {("a", "b"): 1, ("a", "c"): 1000, ("c", "b"): 1000}
    events = [network(links), *(flow(n, "a", "b") for n in range(1001))]
    peak, guarded = outcome(events)

    assert peak <= stated_bound(3) < 1001
    assert guarded >= 1001 - peak
    check_contract(events[:60])


def test_the_guard_stays_out_of_an_ordinary_log():
    rng = Random(0)
    jobs = [job(n, size=rng.lognormvariate(0, 1)) for n in range(500)]
    assert outcome([farm([4, 2, 1, 1, 0.5]), *jobs])[1] == 0


@pytest.mark.parametrize("seed", range(2))
def test_no_jobs_found_cost_auto_more_than_the_logarithm(seed):
    def any_sizes(rng):
        return {f"m{n}": 2 ** rng.uniform(0, 3) for n in rng.sample(range(5), 2)}

    def over_optimum(sizes):
        jobs = [job(n, sizes=each) for n, each in enumerate(sizes)]
        return outcome([farm([1] * 5), *jobs])[0] / least_makespan([1] * 5, jobs)

    assert 1.3 < worst_found(Random(seed), any_sizes, 7, over_optimum, 200) <= log2(5) + 1


@pytest.mark.parametrize("seed", range(2))
def test_no_flows_found_cost_auto_more_than_the_logarithm(seed):
    links = random_links(Random(seed))

    def any_flow(rng):
        return *rng.sample("abcde", 2), 2 ** rng.uniform(0, 3)

    def over_bound(flows):
        events = [network(links), *(flow(n, *each) for n, each in enumerate(flows))]
        status = decide_all(events)[0].status("p")
        return status.value / status.bound

    assert 1 < worst_found(Random(seed), any_flow, 20, over_bound, 100) <= log2(len(links)) + 1


def test_a_batch_is_overruled_in_the_order_in_which_it_is_applied(reckless, monkeypatch):
    """Were the first job judged after the second, it could stay on m0 and raise the guess."""
    plan = [{"machine": "m0"}, {"machine": "m1"}]
    monkeypatch.setattr(machines.Heuristic, "plan", lambda *_: plan)
    items = [{"type": "job", "id": "a", "size": 1}, {"type": "job", "id": "b", "size": 1.9}]
    events, optimum = [farm([1, 30, 30]), event("batch", id="both", items=items)], 1.9 / 30
    engine, decisions = decide_all(events)

    assert policy_of(engine).dump_state()["guard"]["guess"] <= 8 * optimum
    assert [item.guarded for item in decisions[1].items] == [True, False]
    check_contract(events)


def test_jobs_that_take_as_long_as_stated_do_not_relax_the_guard(reckless):
    events = [farm([1] * 64)]
    for n in range(1, 400):
        events += [job(n, size=1), event("observe", id=str(n), size=1)]
    unobserved = [each for each in events if each["type"] != "observe"]
    assert outcome(events) == outcome(unobserved)
    assert outcome(events)[1] > 0


def test_the_guard_stays_out_when_jobs_take_far_less_than_stated():
    rng, events = Random(0), [farm([4, 2, 1])]
    for n in range(600):
        events += [job(n, size=100), event("observe", id=str(n), size=rng.uniform(1, 3))]
    assert outcome(events)[1] == 0
    check_contract([*events[:200], event("release", id="3"), *events[200:300]])
