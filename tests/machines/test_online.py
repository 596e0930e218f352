from itertools import pairwise
from math import log2, sqrt
from random import Random

import pytest

from moorage.solvers.machines.smoothing import smooth
from moorage.state.machines import MachineState
from tests.machines.logs import event, farm, job, loads
from tests.support.contract import decide_all


def makespan(speeds, events, policy):
    return decide_all([farm(speeds), *events], policy)[0].status("p").value


def staircase(machines, pieces=1):
    """Job j takes 1 + ε on machine j − 1, and j on machine j, to which greedy sends it."""
    for j in range(1, machines + 1):
        sizes = {f"m{j - 1}": 1.001 / pieces, f"m{j}": j / pieces}
        yield from (job(f"{j}.{piece}", sizes=sizes) for piece in range(pieces))


def lure(machines):
    """Job j takes 1 on its own machine, and a little less on the one that all of them share."""
    return [job(j, sizes={"m0": 0.999, f"m{j}": 1}) for j in range(1, machines + 1)]


def waste(machines):
    """Job j takes 1 on machine j, or 1 − ε on every machine at once."""
    everywhere = {f"m{n}": 0.999 for n in range(machines + 1)}
    return [job(j, options={"all": everywhere, "own": {f"m{j}": 1}}) for j in range(machines)]


@pytest.mark.parametrize("machines", [16, 64])
@pytest.mark.parametrize("instance", [staircase, waste])
def test_instances_that_defeat_greedy_stay_within_the_logarithm(instance, machines):
    speeds, jobs = [1] * (machines + 1), list(instance(machines))
    assert makespan(speeds, jobs, "earliest-finish") > 0.99 * machines
    assert makespan(speeds, jobs, "auto") <= log2(machines)
    assert makespan(speeds, jobs, "potential") <= log2(machines)


@pytest.mark.parametrize("jobs", [list(staircase(32, pieces=12)), lure(32)])
def test_auto_is_not_led_astray_by_small_pieces_or_small_savings(jobs):
    assert makespan([1] * 33, jobs, "auto") <= log2(32)


def test_auto_resists_a_staircase_built_against_it():
    """Each job is made as wasteful on the next machine as `auto` will still accept."""
    machines = 32
    engine, _ = decide_all([farm([1] * (machines + 1))])
    for j in range(1, machines + 1):
        for size in (tenths / 10 for tenths in range(10 * j, 0, -1)):
            arrival = job(j, sizes={f"m{j - 1}": 1, f"m{j}": size})
            if size <= 15 and engine.decide(arrival).placement == {"machine": f"m{j}"}:
                break
        engine.submit(arrival)
    assert 2 < engine.status("p").value <= 2 * log2(machines + 1) + 1


def test_auto_meets_the_halving_adversary_at_its_lower_bound():
    """Each round offers pairs of the busiest machines. Any online rule reaches log₂ m + 1."""
    engine, _ = decide_all([farm([1] * 64)])
    busiest = [f"m{n}" for n in range(64)]
    while len(busiest) > 1:
        pairs = zip(busiest[::2], busiest[1::2], strict=True)
        jobs = [job(f"{a}{b}/{len(busiest)}", sizes={a: 1, b: 1}) for a, b in pairs]
        busiest = [engine.submit(arrival).placement["machine"] for arrival in jobs]
    engine.submit(job("last", sizes={busiest[0]: 1}))
    assert engine.status("p").value == log2(64) + 1


def test_auto_keeps_a_doubtful_job_off_a_slow_machine():
    def machine(size, policy):
        log = [farm([4, 1]), job("old", size=40, pin={"machine": "m0"}), job("new", size=size)]
        return decide_all(log, policy)[1][-1].placement["machine"]

    doubtful = {"values": [1, 41], "weights": [4, 1]}
    assert machine(9, "auto") == machine(doubtful, "earliest-finish") == "m1"
    assert machine(doubtful, "auto") == "m0"


def test_a_remote_outcome_does_not_unbalance_auto():
    size = {"values": [1, 1e4], "weights": [1e6, 1]}
    assert makespan([4, 1, 1, 1, 1], [job(n, size=size) for n in range(160)], "auto") < 21


@pytest.mark.parametrize("policy", ["auto", "potential", "related"])
def test_units_do_not_matter(policy):
    def choices(unit, speed):
        rng = Random(1)
        jobs = [job(n, size={"values": [rng.randint(1, 9) * unit, 8 * unit]}) for n in range(60)]
        log = [farm([speed, 4 * speed, speed, speed / 2]), *jobs]
        return [decision.placement for decision in decide_all(log, policy)[1]]

    assert choices(1, 1) == choices(2**30, 2**-10) == choices(1, 2**40)


def test_earliest_finish_agrees_with_a_full_scan():
    rng = Random(0)
    speeds = [rng.choice([0.5, 1, 1.125, 4]) for _ in range(40)]
    engine, _ = decide_all([farm(speeds)], "earliest-finish")
    for number in range(150):
        size = rng.randint(1, 30)
        ends = [load + size / speed for load, speed in zip(loads(engine), speeds, strict=True)]
        assert engine.submit(job(number, size=size)).placement == {
            "machine": f"m{ends.index(min(ends))}"
        }


@pytest.mark.parametrize("seed", range(30))
def test_smoothing_has_the_properties_of_lemma_4_1(seed):
    rng = Random(seed)
    count = rng.choice([1, 2, 10, 300])
    machines = [MachineState(str(n), n, rng.lognormvariate(0, 2)) for n in range(count)]
    groups = smooth(machines)
    assert groups[0].speed == max(machine.speed for machine in machines)
    assert len(groups) <= log2(count) + 1
    for faster, slower in pairwise(groups):
        assert slower.speed <= faster.speed / 2
        assert len(slower.machines) >= 1.5 * len(faster.machines)
    assert all(g.speed <= m.speed < 2 * g.speed for g in groups for m in g.machines)
    # Rounding halves, the deleted groups form a series in 3/4, and the slowest add one machine.
    kept = sum(group.speed * len(group.machines) for group in groups)
    assert sum(machine.speed for machine in machines) <= (2 * 4 + 1) * kept


def test_related_adapts_to_observed_sizes_where_potential_cannot():
    """The adaptivity gap: on m like machines, m² jobs that each take 1 with chance 1/m."""
    rng, machines, events = Random(0), 24, []
    for number in range(machines**2):
        events.append(job(number, size={"values": [0, 1], "weights": [machines - 1, 1]}))
        events.append(event("observe", id=str(number), size=int(rng.random() < 1 / machines)))
    total = sum(seen["size"] for seen in events[1::2])
    assert makespan([1] * machines, events, "related") == -(-total // machines)
    assert makespan([1] * machines, events, "potential") > -(-total // machines)


@pytest.mark.parametrize("policy", ["non-clairvoyant", "auto", "potential", "related"])
def test_jobs_without_a_size_stay_within_the_root_of_m(policy):
    """Lemma D.2's adversary makes a job large once it lands on a slow machine. OPT is about 1."""
    speeds = [1] + [1 / 4] * 7 + [1 / 100] * 8
    engine, _ = decide_all([farm(speeds)], policy)
    large = 1
    for number in range(8):
        slow = engine.submit(job(number)).placement != {"machine": "m0"}
        engine.submit(event("observe", id=str(number), size=large if slow and large else 1 / 4))
        large = large and not slow
    assert not any(loads(engine)[8:])
    assert engine.status("p").value <= sqrt(len(speeds)) + 1


def test_least_loaded_uses_even_the_slowest_machine():
    assert makespan([1, 0.01], [job(n, size=1) for n in range(2)], "least-loaded") == 100


@pytest.mark.parametrize("policy", ["non-clairvoyant", "auto"])
def test_jobs_without_a_size_are_spread_before_any_is_observed(policy):
    engine, _ = decide_all([farm([2, 1, 1, 1]), *(job(n) for n in range(50))], policy)
    counts = [machine["unsized"] for machine in engine.describe("p")["machines"]]
    assert counts == pytest.approx([20, 10, 10, 10], abs=2)
