"""`auto` keeps to its budget, and beyond it `average-load` decides."""

from collections import defaultdict
from random import Random

import pytest

from moorage.solvers.hosts.auto import elastic as guard
from tests.hosts.logs import UNITS, Job, elastic, job_events
from tests.support.contract import check_contract, decide_all
from tests.support.search import worst_found


def pairs(count=100):
    """Each short VM leaves just enough room for the long one that follows it."""
    return [job for _ in range(count) for job in (Job(0, 100, UNITS - 2), Job(0, 100_000, 2))]


def run(jobs, policy="auto"):
    engine, decisions = decide_all([elastic(policy), *job_events(jobs)])
    status = engine.status("p")
    return status.value / status.bound, [d for d in decisions if d.status == "placed"]


def span(jobs):
    total = reached = 0
    for start, end, _ in sorted(jobs):
        total, reached = total + max(0, end - max(start, reached)), max(reached, end)
    return total


def share_of_budget(jobs):
    """Spent by the hosts that the heuristic opened, worked out from the decisions alone."""
    hosts, is_guards, until = defaultdict(list), {}, defaultdict(int)
    for decision in run(jobs)[1]:
        job, name = jobs[int(decision.id)], decision.placement["host"]
        if until[name] <= job.start:
            is_guards[name] = decision.guarded
        until[name] = max(until[name], job.end)
        if not is_guards[name]:
            hosts[name].append(job)
    work = sum((job.end - job.start) * job.size / UNITS for job in jobs)
    budget = guard.WORK_FACTOR * work + guard.SPAN_FACTOR * span(jobs)
    return sum(map(span, hosts.values())) / budget


def test_long_slivers_do_not_each_keep_a_host_awake():
    assert run(pairs(), "first-fit")[0] > 40
    assert run(pairs())[0] <= 1.1 * run(pairs(), "average-load")[0]


@pytest.fixture
def reckless(monkeypatch):
    """The guard must hold whatever the heuristic is. This one gives each VM a new host."""

    def choose(self, arrival, now_s):
        return {"host": next(f"h{n}" for n in range(10_000) if f"h{n}" not in self.ledger.busy)}

    monkeypatch.setattr(guard.Heuristic, "choose", choose)


def test_the_guard_takes_over_from_a_bad_heuristic_and_says_so(reckless):
    ratio, decisions = run(pairs())
    slivers = decisions[1::2]

    assert share_of_budget(pairs()) <= 1
    assert ratio < 7
    assert sum(bool(decision.guarded) for decision in slivers) > 80
    check_contract([elastic(), *job_events(pairs(20))])


def any_job(rng):
    start, size = rng.randrange(8), rng.choice([1, 2, 12, 40, 61, 110, 119])
    return Job(start, start + round(3000 ** rng.random()), size)


@pytest.mark.parametrize("seed", range(2))
def test_no_input_found_takes_a_bad_heuristic_beyond_the_budget(reckless, seed):
    assert 0.9 < worst_found(Random(seed), any_job, 60, share_of_budget, 60) <= 1 + 1e-9


@pytest.mark.parametrize("seed", range(2))
def test_no_input_found_costs_auto_three_times_the_bound(seed):
    assert 1 < worst_found(Random(seed), any_job, 30, lambda jobs: run(jobs)[0], 120) < 3
