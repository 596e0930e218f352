"""Algorithms 3, 4 and 7, and the lower bounds of section 4."""

import math
from itertools import count
from random import Random

import pytest

from moorage.solvers.hosts import SOLVERS
from moorage.solvers.hosts.average_load import lifetime_class
from tests.hosts.logs import (
    UNITS,
    Job,
    busy_hosts,
    elastic,
    event,
    host_of,
    job_events,
    load_vector,
    optimum,
    random_jobs,
    vm,
)
from tests.support.contract import started

PI_6 = 1.7
seeds = pytest.mark.parametrize("seed", range(4))


def host_time(policy, jobs, *setup, settings=None, **options):
    engine = started(elastic(policy, settings), *setup)
    decisions = [engine.submit(line) for line in job_events(jobs, **options)]
    assert engine.status("p").value == sum(busy_hosts(jobs, decisions))
    return engine.status("p").value


def spread(jobs):
    lengths = [job.end - job.start for job in jobs]
    return max(lengths) / min(lengths)


def test_a_departure_gives_a_bin_no_room_back():
    engine = started(elastic("next-fit"), vm(1, 50), vm(2, 50), event("release", id="1"))
    assert [host_of(engine, vm(n, size)) for n, size in [(3, 30), (4, 10)]] == ["h1", "h1"]


def test_an_active_bin_outlives_its_machine():
    engine = started(elastic("next-fit"), vm(1, 70), event("release", id="1"))
    assert [host_of(engine, vm(n, 40)) for n in (2, 3)] == ["h0", "h1"]


def test_harmonic_keeps_classes_of_size_apart():
    engine = started(elastic("harmonic", {"size_classes": 4}))
    sizes = [61, 60, 41, 40, 31, 30, 1, 50]
    assert [host_of(engine, vm(size, size))[1] for size in sizes] == list("01122334")


@seeds
@pytest.mark.parametrize(
    ("policy", "sizes", "factor", "bins"),
    [
        ("next-fit", [40], 1, 1),
        ("next-fit", [7, 25, 40], 1 / (1 - 40 / UNITS), 1),
        ("next-fit", [7, 61, 100], 2, 1),
        ("harmonic", [3, 18, 41, 61], PI_6, 6),
    ],
)
def test_corollary_4_4(policy, sizes, factor, bins, seed):
    rng = Random(seed)
    few, many = random_jobs(rng, 8, sizes, 4, 2), random_jobs(rng, 200, sizes, 6, seed % 2 + 1)
    # The load is a lower bound on OPT, so the second case asks for more than the corollary.
    for jobs, best in (few, optimum(few)), (many, sum(map(math.ceil, load_vector(many)))):
        active_s = sum(map(bool, load_vector(jobs)))
        assert best <= host_time(policy, jobs) <= factor * spread(jobs) * best + bins * active_s


@seeds
@pytest.mark.parametrize("sizes", [[30], [7, 25, 60], [7, 61, 100]], ids=str)
def test_lemma_a_1(sizes, seed):
    jobs = random_jobs(Random(seed), 150, sizes)
    load, beta = load_vector(jobs), max(sizes) / UNITS
    peak = math.ceil(max(load))
    most = peak if len(sizes) == 1 else peak / (1 - beta) + 1 if beta <= 0.5 else 4 * peak
    assert host_time("first-fit", jobs) <= most * sum(map(bool, load))


@pytest.mark.parametrize("average", [0.3, 1, 2.5, 40, 3000])
def test_lifetime_classes_follow_their_definition(average):
    edge = 0
    for j in count(1):
        width = min(1, j / average)
        for part in (0.01, 0.99):
            assert lifetime_class(math.exp(edge + part * width), average) == j
        if (edge := edge + width) > 20:
            break


@pytest.mark.parametrize("error", [-1e-15, 1e-15])
def test_the_edges_of_classes_do_not_depend_on_the_machines_logarithm(monkeypatch, error):
    edges, log = [math.exp(power) for power in range(1, 20)], math.log
    classes = [lifetime_class(length, 1) for length in edges]
    monkeypatch.setattr(math, "log", lambda value: log(value) * (1 + error))
    assert [lifetime_class(length, 1) for length in edges] == classes


def test_a_class_shares_hosts_until_it_could_fill_one():
    engine = started(elastic("average-load"), event("forecast", average_load=100))
    lifetimes = [1000, 5, 1000, 1000, 1000, 1000, 5]
    hosts = [host_of(engine, vm(n, 40, lifetime=life)) for n, life in enumerate(lifetimes)]
    assert hosts == ["h0", "h0", "h0", "h1", "h2", "h2", "h1"]


@seeds
@pytest.mark.parametrize(("error", "load_error"), [(1, 1), (1, 4), (1.5, 0.25)])
@pytest.mark.parametrize(("sizes", "factor", "bins"), [([60], 1, 1), ([9, 41, 61], PI_6, 6)])
def test_theorems_4_7_and_4_10(sizes, factor, bins, error, load_error, seed):
    """Inequality (4) of the proof, which has no hidden constant, widened for the errors."""
    rng = Random(seed)
    jobs = random_jobs(rng, 400, sizes, horizon=20, longest=8)
    predictions = {job: error * (job.end - job.start) * error ** rng.uniform(-1, 1) for job in jobs}
    load = load_vector(jobs)
    average = load_error * float(sum(load)) / len(load)
    classes = {job: lifetime_class(predictions[job], average) for job in jobs}
    shared_hosts = class_seconds = 0
    for j in set(classes.values()):
        q, growth = min(1, math.sqrt(average / j)), math.exp(min(1, j / average))
        class_load = load_vector([job for job in jobs if classes[job] == j])
        shared_hosts += 4 * q
        class_seconds += (1 + growth) * sum(v >= q / 2 for v in class_load)
    widest = math.exp(min(1, max(classes.values()) / average))
    packed = factor * widest * sum(map(math.ceil, load)) + bins * class_seconds
    forecast = event("forecast", average_load=average)
    cost = host_time("average-load", jobs, forecast, predict=predictions.get)
    assert cost <= len(load) * shared_hosts + error**2 * packed


@pytest.mark.parametrize("forecast", [[event("forecast", average_load=10)], []])
def test_lifetimes_save_average_load_from_what_ruins_first_fit(forecast):
    jobs = [Job(0, 1000 if n % 10 == 0 else 2, 12) for n in range(1000)]
    assert host_time("first-fit", jobs) == 100 * 1000
    assert host_time("average-load", jobs, *forecast) < 1.4 * sum(load_vector(jobs))


@pytest.mark.parametrize("policy", SOLVERS.policies)
def test_the_adversary_of_lemma_4_9(policy):
    doublings, size = 7, 20  # so the desired average load is size² · log μ / 2
    longest, w = 2**doublings, size / UNITS
    wanted_hosts = math.ceil(w * doublings)
    engine = started(elastic(policy), event("forecast", average_load=w * w * doublings / 2))
    jobs = []

    def release_due(now):
        for n, job in enumerate(jobs):
            if job.end == now:
                engine.submit(event("release", id=str(n), time=now))

    for now in range(2 * longest + 1):
        release_due(now)
        for length in [2**i for i in range(doublings + 1)] if now < longest else []:
            if engine.describe("p")["busy_hosts"] >= wanted_hosts:
                break
            engine.submit(vm(len(jobs), size, time=now, lifetime=length))
            jobs.append(Job(now, now + length, size))
        assert now >= longest or engine.describe("p")["busy_hosts"] >= wanted_hosts
    assert engine.status("p").value >= sum(load_vector(jobs)) / (2 * w)


@pytest.mark.parametrize("policy", SOLVERS.policies)
def test_the_adversary_of_lemma_4_11(policy):
    """Among VMs with one prediction, the one that lives long is on every host."""
    k, error = 20, 4
    engine = started(elastic(policy))
    hosts = {n: host_of(engine, vm(n, UNITS / k, time=0, lifetime=2)) for n in range(k * k)}
    stragglers = {name: n for n, name in hosts.items()}.values()
    for n in sorted(hosts, key=lambda n: n in stragglers):
        engine.submit(event("release", id=str(n), time=error if n in stragglers else 1))
    status = engine.status("p")
    assert status.value == error * len(stragglers) >= error * k
    assert status.bound == k + (error - 1) * math.ceil(len(stragglers) / k)
