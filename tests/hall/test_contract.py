from random import Random

import pytest

from moorage.replay.generate import generate
from moorage.solvers.hall import SOLVERS
from tests.hall.halls import device, hall, racks, random_hall, random_racks, row, upses
from tests.support.contract import check_contract, decide_all, stir


def busy_log(seed, arrivals=30, policies=()):
    rng = Random(seed)
    events = [random_hall(rng, rows=6), *(random_racks(rng, n) for n in range(arrivals))]
    extensions = [
        {
            "power": [device("e0", 30, 40), device("e1", 20, 30, "a0")],
            "cooling": [{"id": "x", "capacity": 50}],
            "rows": [row("new", (4, "e0", "e1"), (3, "e0", "b0"), room="C", cooling="x")],
        },
        {"rows": [row("newer", (5, "a0", "b0"), room="A", cooling="y")]},
    ]
    return stir(events, rng, ["a0", "b1", "r0", "r3", "new"], extensions, policies)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("policy", SOLVERS.policies)
def test_policy_keeps_the_contract(policy, seed):
    decisions = check_contract(busy_log(seed), policy)
    assert "fallback" not in {item.policy for d in decisions for item in d.items or [d]}


def test_policies_take_over_from_each_other():
    check_contract(busy_log(7, 80, list(SOLVERS.policies)))


@pytest.mark.parametrize("arrivals", [1, 60])
def test_the_generated_log_fits(arrivals):
    _, decisions = decide_all(generate(["hall"], arrivals))
    assert [decision.status for decision in decisions] == ["applied", *["placed"] * arrivals]


@pytest.mark.parametrize("policy", SOLVERS.policies)
@pytest.mark.parametrize("capacity", [0, 1e-9, 7, 1e15])
def test_extreme_amounts_are_decided_without_a_fault(policy, capacity):
    rows = [row("a", (10_000, "1", "2"), (3, "2", "3")), row("b", (2, "1", "3"))]
    sizes = [(1, 0, 0), (2, 1e-9, 1e-9), (1, 1e15, 1e15), (10_000, 0, 0), (1, 3.5, 0), (2, 1e14, 1)]
    singles = [racks(n, *size) for n, size in enumerate(sizes)]
    together = [racks(f"b{n}", *size) for n, size in enumerate(sizes)]
    batch = {"type": "batch", "pool": "p", "id": "b", "items": together}
    pool = hall(upses(capacity, capacity, "123"), rows, capacity)
    for events in ([pool, *singles], [pool, batch]):
        engine, _ = decide_all(events, policy)
        assert engine.status("p").live >= 1
        assert 0 <= engine.describe("p")["stranded_power"] <= 3 * capacity


def test_a_search_that_runs_out_of_work_is_repeatable():
    pool, *items = generate(["hall"], 10)
    batch = {"type": "batch", "pool": "hall", "id": "b", "items": items}
    check_contract([pool | {"policy": "ssoa", "settings": {"work": 0.03}}, batch])
