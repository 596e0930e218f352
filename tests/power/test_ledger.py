from itertools import combinations
from random import Random

import pytest

from moorage.events import limits
from tests.power.support import demand, demands, drain, is_safe, last, longest_prefix, pool, release
from tests.support.contract import decide_all, strict_engine


@pytest.mark.parametrize(
    ("declaration", "code", "words"),
    [
        (pool(1), "bad_layout", "at least two"),
        (pool(["a"]), "bad_layout", "at least two"),
        (pool(["a", "b", "a"]), "bad_layout", "'a' is used twice"),
        (pool(4, capacity=100, failover=50), "bad_value", "below the capacity of 100"),
    ],
)
def test_a_nonsensical_pool_is_refused(declaration, code, words):
    why = last(declaration).reason
    assert why.code == code
    assert words in why.message


def test_extension_numbers_on_from_the_last_device_up_to_the_limit():
    grow = {"type": "extend", "pool": "p"}
    assert last(pool(["a", "b"]), grow | {"devices": 2}, demand(0, 5, "23")).status == "placed"
    assert last(pool(["a", "2"]), grow | {"devices": 1}, demand(0, 5, "23")).status == "placed"
    assert last(pool(2), grow | {"devices": limits.MAX_DEVICES - 1}).reason.code == "too_large"


@pytest.mark.parametrize(("pin", "words"), [("00", "two different"), ("09", "called '9'")])
def test_a_nonsensical_pin_is_invalid(pin, words):
    decision = last(pool(3), demand(0, 1, pin))
    assert (decision.status, decision.reason.code) == ("invalid", "bad_placement")
    assert words in decision.reason.message


def test_amounts_are_exact():
    events = [pool(2, capacity=0.15, failover=0.3), *demands([0.1, 0.2, 0, 1e-9])]
    statuses = [decision.status for decision in decide_all(events)[1][1:]]
    assert statuses == ["placed", "placed", "placed", "rejected"]


def test_a_normal_overload_is_explained():
    why = last(pool(2, capacity=100, failover=300), demand("a", 150), demand("b", 60)).reason
    assert why.code == "normal_power"
    assert why.details == {"at": "0", "shortfall": 5, "devices": ["0", "1"], "largest_demand": 50}


def test_a_failover_overload_names_the_failure():
    why = last(pool(3, 100, 120), demand("a", 100, "02"), demand("b", 50, "10")).reason
    assert why.code == "failover_power"
    assert why.message == (
        "on '1' and '0', device '0' would carry 125 if '2' failed, "
        "5 over its failover_capacity of 120"
    )
    assert (why.details["failed"], why.details["shortfall"]) == ("2", 5)


def test_a_drain_is_blamed_only_when_it_decides():
    setup = [pool(3, 100, 100), demand("a", 60, "01"), drain("2")]
    why = last(*setup, demand("b", 50)).reason
    assert (why.code, why.details) == (
        "drained",
        {"at": "2", "shortfall": 10, "largest_demand": 40},
    )
    assert last(*setup, demand("b", 90)).reason.code == "failover_power"
    assert last(*setup, demand("b", 1, "12")).reason.code == "drained"
    assert "fewer than two" in last(*setup, drain("0"), demand("b", 0)).reason.message


@pytest.mark.parametrize("seed", range(25))
def test_largest_demand_and_first_fit_match_brute_force(seed):
    rng, engine, seats = Random(seed), strict_engine(force_policy="first-fit"), {}
    devices, failover = rng.randint(2, 6), rng.choice([40, 47, 60, 90])
    engine.submit(pool(devices, 40, failover))

    def fitting(power):
        pairs = combinations(map(str, range(devices)), 2)
        return [pair for pair in pairs if is_safe([*seats.values(), (power, pair)], 40, failover)]

    for number in range(40):
        power = rng.randint(0, 35)
        pairs, decision = fitting(power), engine.submit(demand(number, power))
        if pairs:
            assert decision.placement == {"devices": list(pairs[0])}
            seats[number] = (power, pairs[0])
        else:
            assert decision.reason.details["shortfall"] > 0
        largest = engine.describe("p")["largest_demand"]
        assert fitting(largest)
        assert not fitting(largest + 2**-10)
        if seats and rng.random() < 0.3:
            gone = rng.choice(list(seats))
            del seats[gone]
            engine.submit(release(gone))


def test_best_fit_takes_the_tightest_devices():
    setup = [pool(6), demand("a", 200, "01"), demand("b", 600, "45")]
    assert last(*setup, demand("c", 100), policy="best-fit").placement == {"devices": ["4", "5"]}


def test_state_gives_loads_failures_and_stranded_power():
    events = [pool(list("abc"), 100, 120), demand(0, 100, "ab"), demand(1, 20, "bc")]
    state = decide_all(events)[0].describe("p")
    assert [tuple(device.values()) for device in state["devices"]] == [
        ("a", 50, 100, "b", 30),  # held back for the loss of b
        ("b", 60, 110, "a", 30),
        ("c", 10, 20, "b", 60),  # a and b can match only 30 of its 90
    ]
    assert (state["placed_power"], state["stranded_power"]) == (120, 120)
    assert state["largest_demand"] == 40
    assert state["pairs"][1] == {"devices": ["b", "c"], "power": 20}


def test_state_of_the_largest_pool_is_bounded():
    state = decide_all([pool(limits.MAX_DEVICES), demand(0, 1, ["0", "19999"])])[0].describe("p")
    assert len(state["devices"]) == 4000
    assert state["left_out"] == {"devices": 16_000, "pairs": 1}


def test_the_score_stops_at_the_first_rejection():
    events = [pool(2), demand(0, 900), release(0), demand(1, 600), demand(2, 500), demand(3, 9)]
    status = decide_all(events)[0].status("p")
    assert (status.value, status.headroom) == (1500, 391)
    assert status.bound >= 1500


@pytest.mark.parametrize("seed", range(20))
def test_the_bound_is_never_below_the_optimum(seed):
    rng = Random(seed)
    failover, powers = rng.choice([1000, 1300, 2000]), [rng.randint(300, 1000) for _ in range(8)]
    status = decide_all([pool(4, 1000, failover), *demands(powers)], "first-fit")[0].status("p")
    assert status.value <= sum(powers[: longest_prefix(powers, 4, 1000, failover)]) <= status.bound
