from dataclasses import replace
from random import Random

import pytest

from moorage.solvers.balancing.relaxation import PLAN_WORK, Fractional, Relaxation
from moorage.solvers.balancing.rounding import at_random, shmoys_tardos
from moorage.solvers.lp import InfeasibleError, LinearProgram
from moorage.solvers.machines import SOLVERS
from moorage.solvers.machines.problem import JobProblem
from moorage.solvers.offline import UnplannableError
from tests.machines.logs import (
    adaptive_optimum,
    configurations,
    event,
    farm,
    job,
    least_makespan,
    ledger_and_requests,
    parts,
    random_job,
)
from tests.support.contract import decide_all

SPEEDS = [1, 0.5, 3]
AMOUNTS = (1, 2, 3, 5, 8, 40)


def instance(seed, count, forms):
    rng = Random(seed)
    return [random_job(n, rng, len(SPEEDS), rng.choice(forms), AMOUNTS) for n in range(count)]


def relax(jobs):
    ledger, requests = ledger_and_requests(SPEEDS, jobs)
    problem = JobProblem(ledger)
    menus = [problem.request(request.arrival) for request in requests]
    start = [ledger.find(request.arrival) for request in requests]
    return Relaxation(problem, menus, start, {}, PLAN_WORK)


def is_feasible(jobs, threshold):
    """LP_C with every column written out."""
    lp = LinearProgram()
    rows = [lp.add_row(upper=threshold) for _ in range(len(SPEEDS) + 1)]
    for arrival in jobs:
        once = lp.add_row(lower=1, upper=1)
        for way in configurations(SPEEDS, arrival).values():
            if parts(way, 0)[-1] <= threshold * (1 + 1e-12):
                lp.add_column([(once, 1), *zip(rows, parts(way, threshold), strict=True)])
    try:
        lp.solve()
    except InfeasibleError:
        return False
    return True


@pytest.mark.parametrize("seed", range(15))
def test_the_search_ends_at_the_edge_of_feasibility(seed):
    jobs = instance(seed, 12, ["size", "sizes", "options"])
    threshold = relax(jobs).at_least_threshold().threshold
    assert is_feasible(jobs, threshold * (1 + 1e-9)) or is_feasible(jobs, threshold)
    assert not is_feasible(jobs, threshold / 1.011)


@pytest.mark.parametrize("seed", range(10))
def test_the_threshold_is_within_twice_the_adaptive_optimum(seed):
    """Lemma 2.1."""
    jobs = instance(seed, 4, ["size", "sizes", "options"])
    assert relax(jobs).at_least_threshold().threshold <= 2.02 * adaptive_optimum(SPEEDS, jobs)


def test_example_1_6_has_a_small_threshold():
    """Its best policy has a makespan under 2, though a total exceptional load of m."""
    machines, rare = 8, 50
    jobs = [job("rare", size={"values": [0, rare], "weights": [rare - 1, 1]})]
    jobs += [job(n, size=1 / machines) for n in range(machines - 1)]
    speeds = [1] + [1 / (rare * machines)] * (machines - 1)
    plan = SOLVERS.planners["lp-rounding"](*ledger_and_requests(speeds, jobs))
    assert plan.figures["threshold"] == pytest.approx(1, rel=0.011)
    assert all(choice == {"machine": "m0"} for choice in plan.placements.values())


@pytest.mark.parametrize("seed", range(20))
def test_shmoys_tardos_adds_at_most_a_job_to_each_machine(seed):
    jobs = instance(seed, 10, ["size", "size", "sizes"])
    relaxation, rng = relax(jobs), Random(seed)
    menus = [configurations(SPEEDS, arrival) for arrival in jobs]
    # The LP's own points split few jobs, so also round one that splits them all.
    weights = [[rng.uniform(0.1, 1) for _ in menu] for menu in menus]
    spread = [
        [({"machine": name}, w / sum(some)) for name, w in zip(menu, some, strict=True)]
        for menu, some in zip(menus, weights, strict=True)
    ]
    for point in (relaxation.at_least_threshold(), Fractional(30.0, spread, 0.0, 0.0)):
        split = [{m: parts(way, point.threshold) for m, way in menu.items()} for menu in menus]
        chosen = [split[j][c["machine"]] for j, c in enumerate(shmoys_tardos(relaxation, point))]
        pieces = [(split[j][c["machine"]], w) for j, s in enumerate(point.shares) for c, w in s]
        for row in range(len(SPEEDS) + 1):
            allowance = max(x[row] for x, _ in pieces) if row < len(SPEEDS) else 0
            fractional = sum(x[row] * w for x, w in pieces)
            assert sum(x[row] for x in chosen) <= fractional + allowance + 1e-4


def test_random_rounding_follows_the_weights_and_the_seed():
    point = Fractional(1.0, [[("a", 0.8), ("b", 0.2)]] * 2_000, 1.0, 1.0)
    assert at_random(point, "x") == at_random(point, "x") != at_random(point, "y")
    assert at_random(point, "x").count("a") == pytest.approx(1_600, abs=60)


def pinned_makespan(jobs, placements):
    pins = [arrival | {"pin": placements[arrival["id"]]} for arrival in jobs]
    return decide_all([farm(SPEEDS), *pins])[0].status("p").value


@pytest.mark.parametrize("forms", [["size"], ["sizes"], ["size", "sizes", "options"]])
def test_hindsight_is_close_to_the_optimum(forms):
    ratios = []
    for jobs in (instance(seed, 7, forms) for seed in range(8)):
        plan = SOLVERS.planners["hindsight"](*ledger_and_requests(SPEEDS, jobs))
        ratios.append(pinned_makespan(jobs, plan.placements) / least_makespan(SPEEDS, jobs))
    assert sum(ratios) / len(ratios) < 1.02


@pytest.mark.parametrize("planner", SOLVERS.planners)
def test_a_plan_keeps_pins_and_drains_and_places_everything(planner):
    jobs = [job(n, size=1 + n % 3) for n in range(12)]
    jobs[0] |= {"size": 100, "pin": {"machine": "m1"}}
    ledger, requests = ledger_and_requests([1, 1, 1, 1], jobs)
    requests[5] = replace(requests[5], released=True)
    ledger.set_drained("m3", True)
    machines = [
        c["machine"] for c in SOLVERS.planners[planner](ledger, requests).placements.values()
    ]
    assert (len(machines), machines.count("m1"), machines.count("m3")) == (12, 1, 0)


@pytest.mark.parametrize("planner", ["related", "hindsight"])
def test_adaptive_plans_use_observed_sizes(planner):
    ledger, requests = ledger_and_requests([1, 1], [job(n, size=1) for n in range(5)])
    requests[0] = replace(requests[0], observed=9.0)
    SOLVERS.planners[planner](ledger, requests)
    assert ledger.report().value == 9


@pytest.mark.parametrize("planner", ["shmoys-tardos", "related"])
def test_a_planner_says_when_it_does_not_apply(planner):
    with pytest.raises(UnplannableError, match="'a'"):
        SOLVERS.planners[planner](*ledger_and_requests([1], [job("a", options={"x": {"m0": 1}})]))


def test_a_batch_is_placed_better_than_its_jobs_one_by_one():
    jobs = [job(n, size=size) for n, size in enumerate([2, 2, 2, 3, 3])]
    assert decide_all([farm([1, 1]), *jobs])[0].status("p").value == 7
    assert decide_all([farm([1, 1]), event("batch", id="b", items=jobs)])[0].status("p").value == 6
