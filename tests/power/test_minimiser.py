import math
from collections import Counter
from itertools import product
from random import Random

import pytest

from moorage.solvers.lp import LinearProgram
from moorage.solvers.power.configurations import DemandType, solve_configuration_lp
from moorage.solvers.power.match_configs import match_configs
from moorage.solvers.power.minimiser import minimise_devices
from moorage.solvers.power.planners import plan_fewest_devices
from moorage.state.power import Limits
from tests.power.support import demand, demands, is_safe, longest_prefix, planned, pool
from tests.support.contract import decide_all


def random_types(rng, most):
    sizes = sorted(rng.sample(range(12, 51), rng.randint(1, 4)))
    return [DemandType(size, rng.randint(1, most)) for size in sizes]


def is_configuration(column, types, limits):
    sizes = [types[index].size for index, count in column for _ in range(count)]
    return sizes and sum(sizes) <= limits.ceiling(max(sizes))


@pytest.mark.parametrize("seed", range(20))
def test_column_generation_matches_the_full_lp(seed):
    rng = Random(seed)
    types, limits = random_types(rng, 9), Limits(100, rng.choice([100, 125, 200]))
    full = LinearProgram()
    for _, count in types:
        full.add_row(lower=2 * count)
    for counts in product(*(range(min(count, 100 // size) + 1) for size, count in types)):
        if is_configuration(column := list(enumerate(counts)), types, limits):
            full.add_column(column, cost=1)
    solution = solve_configuration_lp(types, limits)
    assert sum(solution.values()) == pytest.approx(full.solve().objective)
    assert len(solution) <= len(types)
    assert all(is_configuration(column, types, limits) for column in solution)


@pytest.mark.parametrize("seed", range(10))
def test_matching_uses_a_pair_once_and_leaves_little(seed):
    types = random_types(Random(seed), 400)
    solution = solve_configuration_lp(types, Limits(100, 120))
    devices = [column for column, count in solution.items() for _ in range(math.ceil(count))]
    matched = match_configs(devices, [count for _, count in types])
    assert max(Counter(pair for pairs in matched for pair in pairs).values()) == 1
    most = max(sum(count for _, count in column) for column in devices)  # D
    for index, pairs in enumerate(matched):
        degrees = Counter(end for pair in pairs for end in pair)
        assert all(degree <= dict(devices[end])[index] for end, degree in degrees.items())
        of_type = max(dict(column).get(index, 0) for column in devices)  # D_t
        assert 0 <= types[index].demands - len(pairs) <= (most + 0.5) * of_type


@pytest.mark.parametrize("seed", range(6))
def test_a_large_packing_is_safe_and_near_the_lp(seed):
    rng = Random(seed)
    types, limits = random_types(rng, 200), Limits(100, rng.choice([100, 133]))
    sizes = [size for size, count in types for _ in range(count)]
    packing = minimise_devices(sizes, limits)
    assert is_safe([(2 * s, p) for s, p in zip(sizes, packing.pairs, strict=True)], *limits)
    optimum = sum(solve_configuration_lp(types, limits).values())
    assert optimum - 1e-6 <= packing.devices <= optimum + 2 * len(types) + 2


@pytest.mark.parametrize("sizes", [[], [0], [0, 0, 50], [1] * 300, [50] * 5, list(range(51))])
def test_edge_cases_are_packed(sizes):
    packing = minimise_devices(sizes, Limits(100, 100))
    assert is_safe([(2 * s, p) for s, p in zip(sizes, packing.pairs, strict=True)], 100, 100)
    assert all(0 <= a < b < packing.devices for a, b in packing.pairs)


@pytest.mark.parametrize("seed", range(4))
def test_a_small_plan_is_optimal(seed):
    rng = Random(seed)
    failover, powers = rng.choice([1000, 1333]), [rng.randint(300, 1000) for _ in range(8)]
    plan = planned(plan_fewest_devices, pool(4, 1000, failover), demands(powers))
    assert list(plan.placements) == list(map(str, range(longest_prefix(powers, 4, 1000, failover))))
    assert plan.figures["devices_bound"] <= plan.figures["devices_used"] <= 4


def test_a_plan_respects_pins_and_skips_the_impossible():
    arrivals = [
        *demands([400, 2500, 300, 200, 700]),
        demand("pin", 1000, "01"),
        demand("x", 1, "09"),
    ]
    plan = planned(plan_fewest_devices, pool(7), arrivals).placements
    assert list(plan) == ["0", "2", "3", "4", "pin"]
    assert plan["pin"] == {"devices": ["0", "1"]}
    replayed = [event | {"pin": plan[event["id"]]} for event in arrivals if event["id"] in plan]
    assert decide_all([pool(7), *replayed])[0].status("p").live == 5
