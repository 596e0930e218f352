"""Throttling, single feeds, reserved rows, groups and budgets."""

from random import Random

import pytest

from moorage import Decision
from moorage.events.parsing import parse_event
from moorage.events.reasons import Rejected, reason
from moorage.replay.audit.logs import audit
from moorage.solvers.hall import SOLVERS
from moorage.solvers.offline import Request
from moorage.state.hall import HallLedger
from tests.hall.halls import (
    all_fit,
    event,
    excesses,
    hall,
    is_safe,
    keeps_rules,
    loads,
    pinned,
    power_of,
    racks,
    random_hall,
    random_racks,
    row,
    safe_subsets,
    splits,
    upses,
)
from tests.support.contract import check_contract, decide_all, started, strict_engine

POLICIES = list(SOLVERS.policies)


def deployed_hall(rng, **fields):
    pool = random_hall(rng, **fields)
    for spec in pool["rows"]:
        spec |= {"owners": ["lab"]} if rng.random() < 0.2 else {}
        for group in spec["groups"]:
            group["feeds"] = group["feeds"][: rng.choice([1, 2, 2])]
    return pool | {"budgets": {"lab": {"A": 10, "B": 15}}}


def deployed_racks(rng, name, rules=([], ["row"], ["room"])):
    request = random_racks(rng, name)
    extras = [
        {"failover_power": request["power"] * rng.choice([0, 0.5, 0.75])},
        {"redundant": False},
        {"owner": "lab"},
        {"group": "g", "same": rng.choice(rules)},
    ]
    return request | {k: v for extra in extras if rng.random() < 0.5 for k, v in extra.items()}


def batch(items, **fields):
    return event("batch", id="b", items=list(items), **fields)


def last(*events, policy=None):
    return decide_all(events, policy)[1][-1]


def two_rooms(**fields):
    rows = [row("a1", (4, "1", "2"), room="A"), row("a2", (4, "1", "2"), room="A")]
    return hall(upses(500, 1000), [*rows, row("b1", (8, "3", "4"), room="B")], **fields)


@pytest.mark.parametrize("seed", range(40))
def test_decisions_and_the_failover_view_match_brute_force(seed):
    rng, placed = Random(seed), []
    pool, requests = deployed_hall(rng), [deployed_racks(rng, n) for n in range(10)]
    engine, decisions = decide_all([pool, *requests], "auto" if seed % 2 else "first-fit")
    for request, decision in zip(requests, decisions[1:], strict=True):
        if decision.placement:
            placed.append((request, decision.placement))
            assert is_safe(pool, placed)
            continue
        ways = [[*placed, (request, way)] for way in splits(pool, request)]
        roomy = [way for way in ways if max(excesses(pool, way).values()) <= 0]
        assert not any(keeps_rules(pool, way) for way in roomy)
        if decision.reason.code in ("reserved", "redundancy", "group_rule"):
            assert roomy
    state = engine.describe("p")
    tops = [spec["id"] for spec in pool["power"] if "parent" not in spec]
    for shown in state["devices"]:
        name = shown["id"]
        after = {top: loads(pool, placed, top)[name] for top in tops if top[0] != name[0]}
        assert shown["load"] == loads(pool, placed)[name]
        assert shown["worst_load"] == max(after.values())
        assert {top: shown["load_if_failed"].get(top, shown["load"]) for top in after} == after
    for largest in state["largest_by_count"]:
        exactly = racks("x", largest["count"], largest["power"], largest["cooling"])
        assert engine.decide(exactly).status == "placed"


@pytest.mark.parametrize("seed", range(25))
def test_batches_and_plans_match_brute_force(seed):
    rng = Random(seed)
    pool, rules = deployed_hall(rng, most_groups=2), [[rng.choice(["row", "room"])]]
    items = [deployed_racks(rng, n, rules) for n in range(4)]
    subsets = safe_subsets(pool, items)
    engine, _ = decide_all([pool, batch(items)], "auto")
    assert engine.describe("p")["placed_power"] == max(map(power_of, subsets))
    gang = max(subsets, key=len)
    for wanted in (gang, items) if gang else (items,):
        engine, _ = decide_all([pool, batch(wanted, atomic=True)], "first-fit")
        assert engine.status("p").live == len(wanted) * (wanted in subsets)
    requests = [Request(parse_event(item), 0, 0) for item in items]
    plans = {
        n: plan(HallLedger(parse_event(pool)), requests) for n, plan in SOLVERS.planners.items()
    }
    for plan in plans.values():
        assert is_safe(pool, [(items[int(name)], at) for name, at in plan.placements.items()])
    assert plans["most-requests"].figures == {"requests": len(gang), "proven_bound": len(gang)}
    run = max(n for n in range(5) if all_fit(pool, items[:n]))
    assert plans["oracle"].figures["requests_in_run"] == run


@pytest.mark.parametrize("seed", range(15))
def test_stranded_power_is_out_of_reach_of_racks_with_one_feed(seed):
    rng = Random(seed)
    engine, ceilings = started(deployed_hall(rng, policy="first-fit")), []
    for number in range(25):
        state = engine.describe("p")
        ceilings.append(state["capacity"] - state["stranded_power"])
        engine.submit(racks(number, 1, 4, redundant=False, owner="lab"))
    assert engine.describe("p")["placed_power"] <= min(ceilings) + 1e-9


@pytest.mark.parametrize("seed", range(10))
def test_the_audit_finds_every_needless_rejection_and_unsafe_place(seed):
    rng, placed = Random(seed), []
    events = [deployed_hall(rng), *(deployed_racks(rng, n) for n in range(6))]
    _, decisions = decide_all(events, "first-fit")
    for at, request in enumerate(events[1:], 1):
        ways = [
            w for w in splits(events[0], request) if not is_safe(events[0], [*placed, (request, w)])
        ]
        lies = [Decision("p", "racks", request["id"], "placed", way) for way in ways]
        if decisions[at].placement:
            placed.append((request, decisions[at].placement))
            why = reason(Rejected.RESERVED, "")
            lies.append(Decision("p", "racks", request["id"], "rejected", reason=why))
        assert all(list(audit(events[: at + 1], [*decisions[:at], lie])) for lie in lies)


def test_throttling_makes_room_and_a_resize_can_change_it():
    pool = hall(upses(100, 120, "12"), [row("r", (9, "1", "2"))])
    events = [
        racks("full", 3, 60),
        racks("a", 3, 60, failover_power=30),
        event("resize", id="a", failover_power=41),
        event("resize", id="a", failover_power=61),
        event("resize", id="a", power=20),
        event("resize", id="a", power=60),
    ]
    decisions = check_contract([pool, *events])[1:]
    codes = [decision.reason and decision.reason.code for decision in decisions]
    assert codes == ["failover_power", None, "failover_power", "bad_value", None, None]
    assert decisions[3].reason.details["field"] == "failover_power"
    assert decide_all([pool, *events])[0].describe("p")["devices"][0]["worst_load"] == 60


@pytest.mark.parametrize(
    ("bad", "code", "field"),
    [
        (racks("a", 1, 5, failover_power=6), "bad_value", "failover_power"),
        (racks("a", 1, 5, same=["row"]), "missing_field", "group"),
        (racks("a", 1, 5, group="g", same=["zone"]), "bad_value", "same"),
        (event("update", budgets={"lab": {"C": 1}}), "unknown_target", "budgets.lab.C"),
        (two_rooms(budgets={"lab": {"C": 1}}) | {"pool": "q"}, "unknown_target", "budgets.lab.C"),
    ],
)
def test_nonsense_is_refused_by_field(bad, code, field):
    why = started(two_rooms()).submit(bad).reason
    assert why.code == code
    assert why.details["field"].startswith(field)


def test_one_feed_carries_a_whole_rack_that_does_not_need_two():
    engine = started(hall(upses(50, 60, "12"), [row("r", (4, "1"))]))
    assert engine.submit(racks("a", 1, 1)).reason.code == "redundancy"
    assert engine.submit(pinned("a", "r", 1)).reason.code == "redundancy"
    assert engine.submit(racks("a", 2, 24, redundant=False)).status == "placed"
    why = engine.submit(racks("b", 1, 3, redundant=False)).reason
    assert (why.code, why.details["shortfall"]) == ("normal_power", 1)
    assert engine.describe("p")["rows"][0]["feeds"] == ["1"]


def test_an_empty_row_with_one_feed_is_not_said_to_lack_tiles():
    pool = hall(upses(50, 60, "12"), [row("r", (4, "1"))])
    assert last(pool, racks("a", 1, 51)).reason.code == "normal_power"


def test_auto_leaves_tiles_with_two_feeds_to_racks_that_need_them():
    pool = hall(upses(99, 198, "12"), [row("two", (4, "1", "2")), row("one", (4, "1"))])
    assert last(pool, racks("a", 2, 1, redundant=False)).placement["row"] == "one"


def test_a_reservation_comes_and_goes_and_evicts_nobody():
    def reserve(*owners):
        return event("update", rows=[{"id": "r", "owners": list(owners)}])

    pool = hall(upses(99, 198, "12"), [row("r", (9, "1", "2"))])
    engine = started(pool, racks("old", 1, 1), reserve("lab"), racks("own", 1, 1, owner="lab"))
    assert engine.describe("p")["rows"][0]["owners"] == ["lab"]
    assert engine.submit(racks("a", 1, 1, owner="shop")).reason.code == "reserved"
    assert engine.submit(event("resize", id="old", power=2)).status == "placed"
    assert engine.submit(event("resize", id="old", count=2)).reason.code == "reserved"
    engine.submit(reserve())
    assert engine.submit(racks("a", 1, 1, owner="shop")).status == "placed"


@pytest.mark.parametrize("policy", POLICIES)
def test_a_live_members_rule_binds_later_ones(policy):
    events = [
        two_rooms(),
        pinned("first", "a2", 1, 3, group="g", same=["room"]),
        racks("second", 4, 1, group="g"),
        racks("third", 2, 1, group="g"),
        event("release", id="first"),
        racks("third", 5, 1, group="g"),
    ]
    _, (*_, second, blocked, _, freed) = decide_all(events, policy)
    assert second.placement["row"] == "a1"
    assert (blocked.reason.code, blocked.reason.details["label"]) == ("group_rule", "room")
    assert freed.placement["row"] == "b1"


@pytest.mark.parametrize("policy", POLICIES)
def test_a_batch_finds_the_row_that_holds_its_whole_group(policy):
    items = [racks(0, 3, 1, group="g"), racks(1, 3, 1, group="g", same=["row"])]
    decision = last(two_rooms(), batch(items, atomic=True), policy=policy)
    assert [item.placement["row"] for item in decision.items] == ["b1", "b1"]


@pytest.mark.parametrize("level", ["row", "room"])
@pytest.mark.parametrize(("group", "moved"), [("other", ["x", "y"]), ("g", [])])
def test_a_group_leaves_a_drained_room_whole_though_something_else_stays(level, group, moved):
    rows = [row("a", (9, "1", "2"), room="A"), row("b", (4, "3", "4"), room="B")]
    events = [
        hall(upses(500, 1000), rows),
        *(pinned(name, "a", 1, 2, group="g", same=[level]) for name in "xy"),
        pinned("large", "a", 1, 5, group=group),
        event("drain", target="A", evacuate=True),
    ]
    assert [item.id for item in check_contract(events)[-1].items if item.placement] == moved


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("together", [False, True])
def test_a_budget_steers_but_never_rejects(policy, together):
    pool = two_rooms(budgets={"shop": {"A": 25, "B": 25}})
    items = [racks(n, 2, 10, owner="shop") for n in range(2)]
    events = [pool, pinned("other", "a1", 1), *([batch(items)] if together else items)]
    engine, _ = decide_all(events, policy)
    assert [entry["used"] for entry in engine.describe("p")["budgets"]] == [20, 20]
    assert engine.submit(racks("more", 2, 10, owner="shop")).status == "placed"


@pytest.mark.parametrize("way", ["oracle", "most-requests", "squeeze", "gang"])
@pytest.mark.parametrize("spared", "AB")
def test_a_search_for_the_most_that_fits_keeps_budgets_too(way, spared):
    """All fit only if each row takes 4, 3 and 3 racks, which greedy placing misses."""
    rows = [row(f"{room}{n}", (10, "1", "2"), room=room) for room in "AB" for n in range(2)]
    pool = hall(upses(500, 1000), rows, budgets={"shop": {spared: 0}})
    items = [racks(f"s{n}", 4, 1, owner="shop") for n in range(2)]
    items += [racks(n, count, 1) for n, count in enumerate([4, 4, *[3] * 8])]
    ledger, requests = HallLedger(parse_event(pool)), list(map(parse_event, items))
    if way == "squeeze":
        placements = [
            item.placement for item in last(pool, batch([*items, racks("x", 3, 0.5)])).items
        ]
    elif way == "gang":
        placements = SOLVERS.place_gang(ledger, requests).placements
    else:
        plan = SOLVERS.planners[way](ledger, [Request(each, 0, 0) for each in requests])
        placements = [plan.placements.get(each.id) for each in requests]
    assert all(placements[: len(items)])
    assert [placement["row"][0] for placement in placements[:2]].count(spared) == 0


def test_budgets_are_merged_by_key_and_go_with_their_room():
    events = [
        two_rooms(budgets={"shop": {"A": 5, "B": 6}, "lab": {"A": 1}}),
        pinned("a", "a1", 7, owner="ops"),
        event("update", budgets={"shop": {"A": None}, "lab": None, "ops": {"A": 9}}),
        event("remove", target="B"),
    ]
    check_contract(events)
    ops = {"owner": "ops", "room": "A", "budget": 9, "used": 7}
    shop = {"owner": "shop", "room": "B", "budget": 6, "used": 0}
    assert decide_all(events[:3])[0].describe("p")["budgets"] == [shop, ops]
    assert decide_all(events)[0].describe("p")["budgets"] == [ops]


def test_two_feeds_under_one_ups_are_still_no_layout():
    pool = hall(upses(9, 9, "12"), [row("r", (1, "1", "1"))])
    assert strict_engine().submit(pool).reason.code == "bad_layout"
