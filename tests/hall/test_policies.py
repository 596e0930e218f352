from collections import Counter
from random import Random

import pytest

from moorage.replay.generate.hall import layout, request
from moorage.solvers.hall.auto import policy as auto
from moorage.solvers.hall.objectives import Weights
from tests.hall.halls import (
    SMALL_ROOM,
    event,
    hall,
    pinned,
    power_of,
    racks,
    random_hall,
    random_racks,
    row,
    row_for_each_pair,
    safe_subsets,
    upses,
)
from tests.support.contract import decide_all, started

NO_POWER = {"surplus_penalty": 0, "balance_penalty": 0}


def batch(items):
    return event("batch", id="b", items=list(items))


@pytest.mark.parametrize("policy", ["auto", "myopic", "ssoa", "ssoa-limited"])
@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_the_720_watt_room_is_filled_in_any_unit(policy, unit):
    pool = hall(upses(180 * unit, 240 * unit), row_for_each_pair(6), policy=policy)
    engine, _ = decide_all([pool, *(racks(n, 1, 60 * unit) for n in range(12))])
    assert engine.status("p").use == 1


def test_first_fit_strands_part_of_the_720_watt_room():
    pool = hall(upses(180, 240), row_for_each_pair(6), policy="first-fit")
    engine, _ = decide_all([pool, *(racks(n, 1, 60) for n in range(12))])
    assert engine.status("p").value == 480


@pytest.mark.parametrize("policy", ["auto", "myopic"])
def test_half_row_requests_leave_whole_rows_free(policy):
    """The row example of EC.1.1."""
    pool = hall(upses(1e4, 2e4, "12"), [row(f"r{n}", (20, "1", "2")) for n in range(10)])
    events = [pool, batch(racks(n, 10, 1) for n in range(10))]
    engine, _ = decide_all([*events, *(racks(f"big{n}", 20, 1) for n in range(5))], policy)
    assert engine.status("p").live == 15


@pytest.mark.parametrize(
    ("settings", "groups"),
    [
        (NO_POWER, {"used.0": 2}),
        (NO_POWER | {"room_penalties": [0, 9, 9], "group_penalty": 5}, {"far.0": 2}),
        (NO_POWER | {"row_penalties": [0, 9, 9], "group_penalty": 5}, {"near.0": 2}),
        ({"surplus_penalty": 0, "balance_penalty": 1}, {"far.1": 1, "far.2": 1}),
        ({"surplus_penalty": 1, "balance_penalty": 0}, {"near.0": 2}),
    ],
)
def test_each_weight_steers_the_model(settings, groups):
    rows = [
        row("far", (4, "1", "2"), (1, "1", "3"), (1, "3", "4"), room="empty"),
        row("near", (4, "3", "4")),
        row("used", (4, "1", "2"), (1, "1", "3")),
    ]
    pool = hall(upses(30, 60), rows, policy="myopic", settings=settings)
    _, decisions = decide_all([pool, pinned("old", "used", 40), racks("new", 2, 4)])
    assert decisions[-1].placement["groups"] == groups


@pytest.mark.parametrize("policy", ["ssoa", "ssoa-limited", "auto"])
@pytest.mark.parametrize("source", ["history", "seen"])
def test_samples_keep_the_only_long_run_of_tiles(policy, source):
    rows = [row("long", (9, "1", "2")), row("short", (2, "1", "2"))]
    large = {"count": 8, "power": 1, "cooling": 0}
    pool = hall(upses(99, 198, "12"), rows, history=[large] * 30 * (source == "history"))
    past = [e for n in range(30) for e in (pinned(n, "long", 1, 8), event("release", id=str(n)))]
    events = [pool, *past * (source == "seen"), pinned("old", "long", 1), racks("new", 2, 1)]
    assert decide_all(events, "myopic")[1][-1].placement["row"] == "long"
    assert decide_all(events, policy)[1][-1].placement["row"] == "short"


@pytest.mark.parametrize("policy", ["ssoa", "ssoa-limited"])
def test_samples_neither_displace_a_request_nor_open_a_room(policy):
    rows = [row("open", (9, "1", "2")), row("shut", (9, "1", "2"), room="other")]
    pool = hall(upses(99, 198, "12"), rows, history=[{"count": 1, "power": 1, "cooling": 0}] * 50)
    _, decisions = decide_all([pool, pinned("old", "open", 1), racks("new", 8, 1)], policy)
    assert (decisions[-1].placement["row"], decisions[-1].policy) == ("open", policy)


@pytest.mark.parametrize("seed", range(10))
def test_an_overfull_batch_is_placed_as_well_as_by_brute_force(seed):
    rng = Random(seed)
    pool, items = random_hall(rng, most_groups=2), [random_racks(rng, n) for n in range(4)]
    subsets = list(safe_subsets(pool, items))
    engine, _ = decide_all([pool, batch(items)], "auto")
    assert engine.describe("p")["placed_power"] == max(map(power_of, subsets))
    engine, _ = decide_all([pool | {"policy": "myopic", "settings": NO_POWER}, batch(items)])
    assert engine.status("p").live == max(map(len, subsets))


def stranded_by(policy, seed, **settings):
    """The share of the paper's hall that is unused at the first rejection."""
    rng = Random(seed)
    declared = {"history": [request(rng) for _ in range(200)], "settings": settings}
    engine = started(event("pool", kind="hall", policy=policy, **layout(2), **declared))
    while engine.submit(racks(engine.next_offset, **request(rng))).status == "placed":
        pass
    return 1 - engine.status("p").use


def rooms_opened_by_myopic(**settings):
    rng, parts = Random(0), layout(2)
    pool = event("pool", kind="hall", policy="myopic", settings=settings, **parts)
    _, decisions = decide_all([pool, *(racks(n, **request(rng)) for n in range(20))])
    rows = {decision.placement["row"] for decision in decisions[1:]}
    return len({spec["room"] for spec in parts["rows"] if spec["id"] in rows})


def test_the_default_weights_fill_one_room_first_and_the_printed_ones_do_not():
    assert (Weights().surplus_penalty, Weights().balance_penalty) == (1e-3, 1e-5)
    assert rooms_opened_by_myopic() == 1
    assert rooms_opened_by_myopic(surplus_penalty=1e-5, balance_penalty=1e-3) == 2


def test_myopic_never_drops_a_request_that_first_fit_would_place():
    """By its objective alone, it would rather place two small requests than the large one."""
    pool = hall(upses(99, 198, "12"), [row("r", (10, "1", "2"))])
    for small in ([2], [2, 2]):
        items = [racks(n, count, 1) for n, count in enumerate([10, *small])]
        _, decisions = decide_all([pool, batch(items)], "myopic")
        assert [item.id for item in decisions[-1].items if item.placement] == ["0"]


@pytest.mark.parametrize("seed", range(10))
def test_myopic_places_all_that_first_fit_does_in_any_hall(seed):
    rng = Random(seed)
    events = [random_hall(rng), batch(random_racks(rng, n) for n in range(6))]
    plain, myopic = (decide_all(events, policy)[1][-1].items for policy in ("first-fit", "myopic"))
    assert all(new.placement for old, new in zip(plain, myopic, strict=True) if old.placement)


def test_auto_strands_far_less_than_first_fit():
    stranded = Counter()
    for seed in range(3):
        stranded["first-fit"] += stranded_by("first-fit", seed)
        stranded["auto"] += stranded_by("auto", seed, futures=0)
    assert stranded["auto"] < 0.75 * stranded["first-fit"]


def placements_by_auto(scale=1, after=()):
    rng, parts = Random(1), layout(2, SMALL_ROOM)
    for device in parts["power"]:
        device["capacity"] *= scale
        device["failover_capacity"] *= scale
    asked = [request(rng) for _ in range(12)]
    arrivals = [racks(n, **a | {"power": a["power"] * scale}) for n, a in enumerate(asked)]
    _, decisions = decide_all([event("pool", kind="hall", **parts), *after, *arrivals])
    return [decision.placement for decision in decisions[-12:]]


def test_auto_decides_alike_in_other_units():
    assert placements_by_auto(1024) == placements_by_auto()


def test_a_request_in_the_wrong_unit_teaches_auto_nothing():
    assert placements_by_auto(after=[racks("watts", 10, 6500)]) == placements_by_auto()


def test_auto_works_through_a_window_in_a_vast_hall(monkeypatch):
    monkeypatch.setattr(auto, "_MAX_CELLS", 400)
    rng = Random(2)
    arrivals = [racks(n, **request(rng)) for n in range(60)]
    pool = event("pool", kind="hall", **layout(2, SMALL_ROOM))
    engine, decisions = decide_all([pool, batch(arrivals[:10]), *arrivals[10:]])
    assert {item.policy for d in decisions for item in d.items or [d]} == {"auto", None}
    assert engine.status("p").use > 0.85
