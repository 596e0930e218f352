from random import Random
from statistics import mean

import pytest

from moorage.solvers.servers import SOLVERS, vacancies
from tests.servers.support import (
    app,
    batch,
    optimum,
    paper_sizes,
    pool,
    release,
    singly,
    status_after,
)
from tests.support.contract import check_contract, decide_all


def placements(events, policy=None):
    return [decision.placement["servers"] for decision in decide_all(events, policy)[1][1:]]


def test_first_fit_takes_pairs_in_order_of_name():
    expected = [["s0", "s1"], ["s0", "s2"], ["s1", "s2"], ["s0", "s3"]]
    assert placements([pool(100), *singly([1] * 4)], "first-fit") == expected


def test_first_fit_sorts_only_so_many_servers(monkeypatch):
    monkeypatch.setattr(vacancies, "MAX_SERVERS", 4)
    *_, small = placements([pool(100), *singly([70, 70, 60, 60, 1])], "first-fit")
    assert small == ["s4", "s6"]


@pytest.mark.parametrize(("size", "copies"), [(600, 1), (500, 2), (100, 2), (20, 3), (0, 4)])
def test_auto_gives_smaller_apps_more_copies(size, copies):
    assert len(placements([pool(1000), app("x", size)])[0]) == copies


@pytest.mark.parametrize("replicas", [2, 5, 64])
@pytest.mark.parametrize("policy", SOLVERS.policies)
def test_replicas_are_the_least_number_of_copies(policy, replicas):
    sizes = [0, 100, 51, 50, 1e-9, *paper_sizes(Random(0), 10)]
    events = [pool(100, replicas=replicas), batch(sizes, "b"), *singly(sizes), batch(sizes, "c")]
    assert status_after(events, policy).live == 45  # and the audit has counted the copies


@pytest.mark.parametrize("policy", SOLVERS.policies)
def test_an_oversized_app_does_not_spoil_its_batch(policy):
    items = check_contract([pool(10), batch([3, 11, 4]), batch([12], "b")], policy)[1].items
    assert [item.policy for item in items] == [policy, None, policy]


def test_auto_beats_first_fit_online():
    rng, ratios = Random(3), []
    for capacity, apps in [(50, 200), (150, 80), (300, 60), (600, 200), (5000, 400)]:
        events = [pool(capacity), *singly(rng.expovariate(0.1) % 50 for _ in range(apps))]
        ratios.append(status_after(events).value / status_after(events, "first-fit").value)
    assert max(ratios) <= 1.1
    assert mean(ratios) <= 0.85


def test_auto_does_not_depend_on_the_unit():
    sizes = paper_sizes(Random(4), 120)
    logs = [[pool(256 * unit), *singly(size * unit for size in sizes)] for unit in (1, 1e-3, 2**30)]
    assert placements(logs[0]) == placements(logs[1]) == placements(logs[2])


def test_auto_stays_compact_through_churn_and_shrinks_after_a_peak():
    rng = Random(5)
    events, live = [pool(128)], []
    for number, size in enumerate(paper_sizes(rng, 2500)):
        while len(live) >= (600 if number < 1200 else 200):
            events.append(release(live.pop(rng.randrange(len(live)))))
        live.append(f"a{number}")
        events.append(app(live[-1], size))
    status = status_after(events)
    assert status.value <= 1.25 * status.bound


def test_a_small_batch_is_placed_optimally():
    rng = Random(6)
    for _ in range(40):
        sizes = [rng.randint(1, rng.choice([4, 12])) for _ in range(rng.randint(1, 6))]
        assert status_after([pool(12), batch(sizes)]).value == optimum(sizes, 12)


@pytest.mark.parametrize(("capacity", "apps"), [(64, 150), (128, 50), (256, 175), (512, 250)])
def test_a_batch_comes_close_to_the_bound(capacity, apps):
    events = [pool(capacity), batch(paper_sizes(Random(7), apps))]
    status = status_after(events)
    assert status.value <= min(status.bound + 2, status_after(events, "robust-first-fit").value)


def test_a_batch_mixes_pairs_and_triples_where_neither_is_enough():
    events = [pool(16), batch([1] * 76)]
    assert (status_after(events).value, status_after(events, "robust-first-fit").value) == (12, 13)


@pytest.mark.parametrize("items", [1, 2, 25])
@pytest.mark.parametrize("policy", ["auto", "robust-first-fit"])
def test_a_stream_of_batches_shares_its_servers(policy, items):
    rng = Random(8)
    batches = [batch(paper_sizes(rng, items), f"b{n}-") for n in range(150 // items)]
    status = status_after([pool(128), *batches], policy)
    assert status.value <= 1.25 * status.bound


@pytest.mark.parametrize("policy", SOLVERS.policies)
def test_a_wide_pin_does_not_trap_the_search(policy):
    wide = app("wide", 1, *(f"s{number}" for number in range(64)))
    events = [pool(100, replicas=8), wide, *singly([1] * 20), batch([1] * 20, "b")]
    assert status_after(events, policy).value <= 68


def test_an_app_that_fills_its_servers_does_not_cost_the_others_their_sets():
    sizes = paper_sizes(Random(9), 100)
    without = status_after([pool(256, replicas=2), batch(sizes)]).value
    assert status_after([pool(256, replicas=2), batch([256, *sizes])]).value <= without + 2
