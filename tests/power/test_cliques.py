from collections import defaultdict
from fractions import Fraction
from itertools import combinations
from random import Random

import pytest

from tests.power.support import demand, demands, drain, last, pool, release
from tests.support.contract import decide_all, strict_engine


def limit(order, failover):
    """The top of the interval I_k, as a demand's power."""
    return 2 * min(Fraction(1000, order - 1), Fraction(failover, order))


def order_of(power, failover, max_order):
    fitting = [k for k in range(2, max_order + 1) if power <= limit(k, failover)]
    return fitting[-1]


def until_it_stops(devices, failover, seed):
    """The (power, pair) seats that the rule itself chose, for an awkward stream of sizes."""
    rng, engine, seats = Random(seed), strict_engine(force_policy="cliques"), []
    engine.submit(pool(devices, 1000, failover))
    top = int(limit(2, failover))
    draw = [
        lambda: rng.randint(1, top),
        lambda: rng.randint(1, top // 4),
        lambda: int(limit(rng.randint(3, 9), failover)) + 1,  # the least of an interval
        lambda: int(limit(3, failover)) + 1,
    ][seed % 4]
    while True:
        decision = engine.submit(demand(len(seats), power := draw()))
        if decision.policy != "cliques":
            return seats, power
        seats.append((power, tuple(map(int, decision.placement["devices"]))))


CASES = [(m, f, seed) for m in (27, 125) for f in (1000, 1333, 2000) for seed in range(4)]


@pytest.mark.parametrize(("devices", "failover", "seed"), CASES)
def test_invariants_of_algorithm_1(devices, failover, seed):
    max_order = round(devices ** (1 / 3))
    seats, refused = until_it_stops(devices, failover, seed)
    edges, loads, opened = defaultdict(list), defaultdict(int), 0
    for power, pair in seats:
        order = order_of(power, failover, max_order)
        allowed = [
            edge
            for edge in edges[order]
            if not loads[edge]
            or (order == max_order and loads[edge] + power <= limit(order, failover))
        ]
        if not allowed:
            allowed = list(combinations(range(opened, opened + order), 2))
            edges[order] += allowed
            opened += order
        assert pair == allowed[0]
        loads[pair] += power
    assert 0 <= devices - opened < order_of(refused, failover, max_order)
    light = [e for e in edges[max_order] if 0 < loads[e] < limit(max_order, failover) / 2]
    assert len(light) <= 1


@pytest.mark.parametrize(("failover", "seed"), [(f, s) for f in (1000, 1600) for s in range(4)])
def test_it_places_about_half_the_optimum(failover, seed):
    """Theorem 3, with the constants of its proof, in capacities of one device."""
    devices, max_order = 512, 8
    seats, _ = until_it_stops(devices, failover, seed)
    large = 2 * sum(power > limit(3, failover) for power, _ in seats)  # m₂
    optimum = devices - large + large * min(1, 2 * failover / 3000)  # at most, by (3)
    unfinished = max_order + sum(range(3, max_order + 1))
    placed = sum(power for power, _ in seats) / 1000
    assert placed >= (1 - 1 / max_order) * (optimum - unfinished) / 2


def test_a_release_frees_its_pair_and_an_empty_clique_its_devices():
    setup = [pool(27), *demands([600, 600, 600])]
    assert last(*setup, release(1), demand("x", 600), policy="cliques").placement == {
        "devices": ["0", "2"]
    }
    emptied = [*setup, release(0), release(1), release(2)]
    assert last(*emptied, demand("x", 900), policy="cliques").placement == {"devices": ["0", "1"]}


def test_cliques_avoid_drained_and_loaded_devices():
    events = [pool(27), demand("pin", 900, "12"), drain("0"), *demands([600, 600]), drain("4")]
    decisions = decide_all([*events, demand("x", 600)], "cliques")[1]
    pairs = ["".join(d.placement["devices"]) for d in decisions[3:] if d.placement]
    assert pairs == ["34", "35", "67"]
