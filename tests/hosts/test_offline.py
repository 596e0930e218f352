"""Algorithms 1, 2 and 8, against Lemmas 3.3 and 3.4, Theorems 3.1 and 3.5, and Corollary B.2."""

import json
import math
from fractions import Fraction
from random import Random

import pytest
from click.testing import CliRunner

from moorage import Decision
from moorage.cli.main import main
from moorage.events.parsing import parse_event
from moorage.replay.audit.logs import audit
from moorage.solvers.hosts import SOLVERS
from moorage.solvers.hosts.offline.covering import covering
from moorage.solvers.hosts.offline.density import _dense_sets
from moorage.solvers.hosts.offline.intervals import Interval
from moorage.solvers.hosts.weights import HOST
from moorage.solvers.offline import Request
from tests.hosts.logs import (
    UNITS,
    Job,
    busy_hosts,
    elastic,
    job_events,
    load_vector,
    mixed_fleet_log,
    optimum,
    random_jobs,
    unruly_arrivals,
    vm,
)
from tests.support.contract import decide_all

PI_6 = 1.7
seeds = pytest.mark.parametrize("seed", range(3))


def intervals_of(jobs):
    return [
        Interval(n, sum(j.start < job.end for j in jobs), *job[:2], job.size * HOST // UNITS)
        for n, job in enumerate(jobs)
    ]


def planned(algorithm, jobs):
    """The busy hosts by second, once an engine and the audit have accepted the plan."""
    requests = [
        Request(parse_event(vm(i.first, job.size)), *job[:2], True, arrivals_before_release=i.after)
        for job, i in zip(jobs, intervals_of(jobs), strict=True)
    ]
    plan = SOLVERS.planners[algorithm](SOLVERS.ledger(parse_event(elastic())), requests).placements
    lines = [e | {"pin": plan[e["id"]]} if e["type"] == "vm" else e for e in job_events(jobs)]
    return busy_hosts(jobs, decide_all([elastic(), *lines])[1])


@seeds
@pytest.mark.parametrize("sizes", [[120], [40], [0, 3, 12], [10, 30]], ids=str)
def test_every_set_is_a_cover_of_what_was_left(sizes, seed):
    jobs = random_jobs(Random(seed), 200, sizes)
    least, most = (1, 2) if len(sizes) == 1 else (Fraction(1, 2) - Fraction(max(sizes), UNITS), 1)
    left, taken = load_vector(jobs), []
    for cover in covering(intervals_of(jobs)):
        taken += [interval.first for interval in cover]
        load = load_vector([Job(0, len(left), 0), *(jobs[interval.first] for interval in cover)])
        assert all(min(v, least) <= own <= most for v, own in zip(left, load, strict=True))
        left = [v - own for v, own in zip(left, load, strict=True)]
    assert sorted(taken) == list(range(len(jobs)))


@seeds
@pytest.mark.parametrize("sizes", [[40], [3, 12], [5, 30, 31, 70, 120]], ids=str)
def test_theorem_3_1(sizes, seed):
    jobs, beta = random_jobs(Random(seed), 200, sizes), Fraction(max(sizes), UNITS)
    for hosts, load in zip(planned("covering", jobs), load_vector(jobs), strict=True):
        assert hosts <= (2 if len(sizes) == 1 else 4) * math.ceil(load)
        assert beta > Fraction(1, 4) or hosts <= math.ceil(2 * load / (1 - 2 * beta))


def crowd(seed, sizes):
    rng = Random(seed)
    starts = sorted(rng.randrange(30) for _ in range(700))
    return [Job(start, start + rng.randint(20, 40), rng.choice(sizes)) for start in starts]


def slack_of(jobs):
    """The paper's D."""
    lengths = [job.end - job.start for job in jobs]
    return 2 + 4 * math.log(max(lengths) / min(lengths))


@seeds
@pytest.mark.parametrize(("sizes", "c"), [([40], 1), ([7, 30], 4 / 3), ([7, 50, 100], 2)])
def test_dense_sets_are_full_and_short(sizes, c, seed):
    jobs = crowd(seed, sizes)
    left, slack = load_vector(jobs), slack_of(jobs)
    for members in _dense_sets(intervals_of(jobs)):
        chosen = [jobs[interval.first] for interval in members]
        assert UNITS / c <= sum(job.size for job in chosen) <= UNITS
        span = max(job.end for job in chosen) - min(job.start for job in chosen)
        shortest = min(job.end - job.start for job in chosen)
        assert span <= shortest * (1 + 2 * math.sqrt(slack / max(left)))
        for t, load in enumerate(load_vector(chosen)):
            left[t] -= load
    assert max(left) < slack


def density_excess(load, slack, c):
    """The terms that the proof of Theorem 3.5 adds to c times the load."""
    return sum(c * (2 + 4 * math.sqrt(slack * v)) + 4 * math.ceil(min(v, slack)) for v in load if v)


@pytest.mark.parametrize(("sizes", "c"), [([60], 1), ([7, 50, 100], 2)])
def test_theorem_3_5(sizes, c):
    jobs = crowd(0, sizes)
    load, cost = load_vector(jobs), sum(planned("density", jobs))
    assert cost <= c * sum(load) + density_excess(load, slack_of(jobs), c)
    assert cost < sum(planned("covering", jobs))


@seeds
def test_corollary_b_2(seed):
    sizes, k = [3, 18, 31, 41, 61], 6
    few, many = random_jobs(Random(seed), 8, sizes, 6, 8), crowd(seed, sizes)
    # The load is a lower bound on OPT, so the second case asks for more than the corollary.
    for jobs, best in (few, optimum(few)), (many, sum(load_vector(many))):
        load = load_vector(jobs)
        over_covering = 2 * (1 + 1 / (k - 2)) * PI_6 * best + k * sum(map(bool, load))
        assert best <= sum(planned("partition-covering", jobs)) <= over_covering
        excess = k * density_excess([2 * v / k for v in load], slack_of(jobs), k / (k - 1))
        assert best <= sum(planned("partition-density", jobs)) <= PI_6 * best + excess


def test_hindsight_needs_no_predictions():
    jobs = random_jobs(Random(0), 600, [10, 20, 40], horizon=100, longest=100)
    told, _ = decide_all([elastic(), *job_events(jobs)])
    first_fit, _ = decide_all([elastic("first-fit"), *job_events(jobs)])
    assert sum(planned("hindsight", jobs)) == told.status("p").value < first_fit.status("p").value


@pytest.mark.parametrize("algorithm", SOLVERS.planners)
@pytest.mark.parametrize("fixed", [False, True], ids=["elastic", "fleet"])
def test_a_plan_holds_with_pins_groups_and_ties(algorithm, fixed, tmp_path):
    rng = Random(1)
    open_ended = [elastic(cpu=8, memory=64), *unruly_arrivals(rng, 150, ["h0", "h1", "rack"])]
    events = list(mixed_fleet_log(rng, 150)) if fixed else open_ended
    log, out = tmp_path / "log.jsonl", tmp_path / "out.jsonl"
    log.write_text("".join(json.dumps(line) + "\n" for line in events))
    result = CliRunner().invoke(main, ["plan", str(log), "--algorithm", algorithm, "--out", out])
    assert result.exit_code == 0, result.output
    assert "as planned" not in result.output
    decisions = [Decision.from_json(line) for line in out.read_text().splitlines()]
    assert list(audit(events, decisions)) == []
    assert {d.policy for d in decisions if d.status == "placed"} == {algorithm, "pin"}
