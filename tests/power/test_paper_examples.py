"""Examples 1 and 2 of Mellou, Molinaro and Zhou: four devices, and no failover margin."""

from itertools import combinations

import pytest

from moorage.solvers.power.planners import plan_fewest_devices
from tests.power.support import demand, demands, last, planned, pool
from tests.support.contract import decide_all

FOUR = pool(list("abcd"), capacity=1, failover=1)
ALL_PAIRS = list(combinations("abcd", 2))
# The paper's sizes are halves of a demand's power.
EXAMPLE_1 = [0.5] * 6
EXAMPLE_2 = [0.002] * 6 + [1]


def pinned(powers, pairs):
    return [demand(n, *seat) for n, seat in enumerate(zip(powers, pairs, strict=False))]


def test_example_1_stacking_blocks_the_fifth_demand():
    why = last(FOUR, *pinned(EXAMPLE_1, ["ab", "ab", "cd", "cd"]), demand("x", 0.5)).reason
    assert why.code == "failover_power"
    assert why.details["shortfall"] == 0.25  # a load of 5/4


def test_example_1_spreading_places_all_six():
    assert decide_all([FOUR, *pinned(EXAMPLE_1, ALL_PAIRS)])[0].status("p").value == 3


def test_example_2_spreading_blocks_the_large_demand():
    assert last(FOUR, *pinned(EXAMPLE_2, ALL_PAIRS), demand("x", 1)).reason.code == "failover_power"


def test_example_2_stacking_leaves_it_a_pair():
    decision = last(FOUR, *pinned(EXAMPLE_2, ["ab"] * 6), demand("x", 1))
    assert decision.placement == {"devices": ["c", "d"]}


@pytest.mark.parametrize("powers", [EXAMPLE_1, EXAMPLE_2])
def test_auto_and_the_planner_solve_both(powers):
    assert decide_all([FOUR, *demands(powers)], "auto")[0].status("p").live == len(powers)
    assert len(planned(plan_fewest_devices, FOUR, demands(powers)).placements) == len(powers)
