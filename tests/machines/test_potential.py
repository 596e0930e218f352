from math import log
from random import Random

import pytest

from moorage.solvers.balancing.potential import ceiling
from moorage.solvers.balancing.problem import EXCEPTIONAL
from tests.machines.logs import (
    adaptive_optimum,
    configurations,
    event,
    farm,
    job,
    loads,
    parts,
    policy_of,
    random_job,
)
from tests.support.contract import check_contract, decide_all

FORMS = ["size", "sizes", "options"]


def started_with(guess, speeds):
    engine, _ = decide_all([farm(speeds)], "potential")
    policy_of(engine).load_state({"guess": guess, "members": 0, "churn": 0})
    return engine


def potential(policy, machines):
    return sum(1.5 ** policy.phase.level(resource) for resource in [EXCEPTIONAL, *range(machines)])


@pytest.mark.parametrize("seed", range(10))
def test_each_choice_minimises_the_papers_potential(seed):
    rng, speeds, threshold = Random(seed), [1, 0.5, 2, 1], 36
    engine, vector = started_with(threshold / 2, speeds), [0.0] * 5
    for number in range(25):
        arrival = random_job(number, rng, 4, rng.choice(FORMS), amounts=(0, 1, 2, 5, 13, 36))
        after = {
            name: [a + b for a, b in zip(vector, parts(way, threshold), strict=True)]
            for name, way in configurations(speeds, arrival).items()
            if parts(way, 0)[-1] <= threshold
        }
        values = {name: sum(1.5 ** (x / threshold) for x in after[name]) for name in after}
        [chosen] = engine.submit(arrival).placement.values()
        if max(after[min(values, key=values.get)]) > log(10, 1.5) * threshold:
            break
        assert values[chosen] == pytest.approx(min(values.values()))
        vector = after[chosen]
    assert number > 10


@pytest.mark.parametrize("seed", range(20))
def test_a_guess_of_the_adaptive_optimum_is_never_refuted(seed):
    """Lemma 2.6; and so doubling stops short of twice the optimum."""
    rng = Random(seed)
    speeds = [rng.choice([0.5, 1, 3]) for _ in range(3)]
    jobs = [random_job(n, rng, 3, rng.choice(FORMS), amounts=(1, 2, 5, 40)) for n in range(4)]
    optimum = adaptive_optimum(speeds, jobs)
    engine = started_with(optimum, speeds)
    for arrival in jobs:
        engine.submit(arrival)
        assert policy_of(engine).phase.guess == optimum
        assert potential(policy_of(engine), 3) <= 2 * (3 + 1)
    assert policy_of(decide_all([farm(speeds), *jobs], "potential")[0]).phase.guess <= 2 * optimum


def planted(rng, machines, each):
    """Jobs that fit in a makespan of `each` on one machine apiece, but are tempted by a few."""
    homes = rng.sample(list(range(machines)) * each, machines * each)
    lures = [{f"m{rng.randrange(2)}": rng.uniform(0.2, 1)} for _ in homes]
    return [job(n, sizes=lures[n] | {f"m{home}": 1}) for n, home in enumerate(homes)]


@pytest.mark.parametrize("seed", range(4))
def test_the_potential_and_the_makespan_keep_their_bounds(seed):
    machines, optimum = 24, 10
    jobs = planted(Random(seed), machines, optimum)
    engine = started_with(optimum / 2, [1] * machines)  # the LP is feasible at τ = OPT
    for arrival in jobs:
        engine.submit(arrival)
    assert policy_of(engine).phase.guess == optimum / 2
    assert potential(policy_of(engine), machines) <= 2 * (machines + 1)

    engine, _ = decide_all([farm([1] * machines), *jobs], "potential")
    policy = policy_of(engine)
    assert policy.phase.guess <= optimum
    assert max(loads(engine)) <= 2 * ceiling(policy.problem) * policy.phase.threshold


@pytest.mark.parametrize("policy", ["potential", "related"])
def test_the_guess_comes_down_after_a_peak(policy):
    speeds = [1.2, 1, 1, 1]
    peak = [job("huge", size=1e15), event("release", id="huge")]
    steady = []
    for number in range(300):
        steady.append(job(number, size=1e-6))
        if number >= 40:
            steady.append(event("release", id=str(number - 40)))
    engine, _ = decide_all([farm(speeds), *peak, *steady], policy)
    status = engine.status("p")
    assert policy_of(engine).phase.guess <= 2 * status.bound
    assert status.value <= 2.5 * status.bound


@pytest.mark.parametrize("seed", range(3))
def test_the_guess_bounds_all_that_is_live_as_it_rises_and_falls(seed):
    """Phases before the current one sum to less than it may hold, however long their jobs stay."""
    rng, brief, falls = Random(seed), [], 0
    engine, _ = decide_all([farm([1.01, 1, 1, 1])], "potential")
    policy = policy_of(engine)
    for number in range(400):
        guess, peak = policy.phase.guess, number % 50 == 0
        engine.submit(job(number, size=rng.uniform(0.5, 1) * (1e9 if peak else 1)))
        if peak or rng.random() < 0.8:
            brief.append(str(number))
        if len(brief) > 3:
            engine.submit(event("release", id=brief.pop(0)))
        falls += policy.phase.guess < guess
        assert max(loads(engine)) <= 2 * ceiling(policy.problem) * policy.phase.threshold
    assert falls >= 8


def test_a_batch_that_doubles_the_guess_leaves_no_trace_when_withdrawn():
    items = [job("huge", size=1e9), job("stuck", sizes={"m9": 1})]
    log = [farm([1, 2]), job("a", size=1), event("batch", id="b", items=items, atomic=True)]
    check_contract([*log, job("c", size=1)], "potential")
    before, after = (policy_of(decide_all(some, "potential")[0]) for some in (log[:2], log))
    assert (before.dump_state(), before.phase.members) == (after.dump_state(), after.phase.members)
