from itertools import combinations, product
from random import Random

import pytest

from moorage.solvers.power import SOLVERS
from tests.power.support import demand, drain, is_safe, last, planned, pool
from tests.support.contract import decide_all


def throttled(name, power, failover_power, pin=None):
    return demand(name, power, pin) | {"failover_power": failover_power}


def random_demands(rng, count):
    powers = [4 * rng.randint(0, 15) for _ in range(count)]
    return [throttled(n, p, p * rng.choice([0, 0.25, 0.5, 1])) for n, p in enumerate(powers)]


def seat(asked, pair):
    return asked["power"], pair, asked["failover_power"]


@pytest.mark.parametrize("policy", SOLVERS.policies)
@pytest.mark.parametrize("seed", range(10))
def test_decisions_and_the_view_match_brute_force(policy, seed):
    rng, seats = Random(seed), []
    devices, failover, asked = rng.randint(2, 5), rng.choice([40, 47, 60]), random_demands(rng, 14)
    engine, decisions = decide_all([pool(devices, 40, failover), *asked], policy)
    pairs = list(combinations(map(str, range(devices)), 2))
    for each, decision in zip(asked, decisions[1:], strict=True):
        if decision.placement:
            seats.append(seat(each, decision.placement["devices"]))
            assert is_safe(seats, 40, failover)
        else:
            assert not any(is_safe([*seats, seat(each, pair)], 40, failover) for pair in pairs)
            assert decision.reason.details["shortfall"] > 0
    state = engine.describe("p")
    assert sum(pair["power"] for pair in state["pairs"]) == sum(power for power, *_ in seats)
    for shown in state["devices"]:
        own = [(pair, power) for _, pair, power in seats if shown["id"] in pair]
        others = set(map(str, range(devices))) - {shown["id"]}
        after = [sum(p if out in pair else p / 2 for pair, p in own) for out in others]
        assert shown["worst_load"] == max(after)


@pytest.mark.parametrize("seed", range(25))
def test_gangs_plans_and_bounds_match_brute_force(seed):
    asked, declared = random_demands(Random(seed), 5), pool(3, 45, 50)

    def fit(some):
        ways = product(combinations("012", 2), repeat=len(some))
        return any(is_safe(list(map(seat, some, way)), 45, 50) for way in ways)

    run = asked[: max(count for count in range(6) if fit(asked[:count]))]
    for items in (run, asked):
        batch = {"type": "batch", "pool": "p", "id": "b", "items": items, "atomic": True}
        engine, _ = decide_all([declared, batch], "first-fit")
        assert engine.status("p").live == len(items) * (items == run)
    bound = decide_all([declared, *asked])[0].status("p").bound
    assert bound >= sum(each["power"] for each in run)
    plan = planned(SOLVERS.planners["fewest-devices"], declared, run).placements
    assert is_safe([seat(each, plan[each["id"]]["devices"]) for each in run], 45, 50)


def test_a_plans_bound_counts_what_is_throttled_to_nothing():
    asked = [throttled(n, 50, 0) for n in range(30)]
    plan = planned(SOLVERS.planners["fewest-devices"], pool(4, 100, 120), asked)
    assert (len(plan.placements), plan.figures["devices_bound"]) == (8, 4)


def test_a_rejection_names_the_limit_that_throttling_does_not_lift():
    setup = [pool(3, 100, 120), throttled("a", 160, 80, "01")]
    assert last(*setup, throttled("b", 50, 0)).reason.code == "normal_power"
    why = last(pool(2, 100, 120), throttled("a", 160, 100), throttled("b", 40, 30)).reason
    assert (why.code, why.details["shortfall"]) == ("failover_power", 10)
    setup = [pool(3, 100, 120), drain("2"), throttled("a", 160, 120)]
    assert last(*setup, throttled("b", 40, 10)).reason.code == "failover_power"
    assert last(pool(2, 100, 120), drain("1"), throttled("a", 160, 9)).reason.code == "drained"


def test_raising_failover_power_is_growth():
    setup = [pool(2, 100, 120), throttled("a", 160, 80)]
    resize = {"type": "resize", "pool": "p", "id": "a"}
    assert last(*setup, resize | {"failover_power": 120}).status == "placed"
    assert last(*setup, resize | {"failover_power": 121}).reason.code == "failover_power"
    assert last(*setup, resize | {"power": 10}).status == "placed"
    assert last(*setup, resize).reason.code == "missing_field"
