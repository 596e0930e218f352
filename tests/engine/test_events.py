"""What each event does, whatever the kind of pool."""

import pytest

from moorage import Engine
from tests.support.contract import check_contract, strict_engine
from tests.support.events import event, outcome
from tests.support.streams import demand, mixed_log, power_pool


@pytest.fixture
def engine():
    engine = strict_engine()
    engine.submit(power_pool(devices=2))
    return engine


def test_a_decision_has_the_published_shape(engine):
    decision = engine.submit(demand(0) | {"meta": {"ticket": [2**70, None]}})
    assert decision.to_json() == (
        b'{"offset":1,"pool":"p","type":"demand","id":"d0","status":"placed",'
        b'"placement":{"devices":["0","1"]},"policy":"auto",'
        b'"meta":{"ticket":[1180591620717411303424,null]}}'
    )


def test_a_rejected_arrival_may_come_again(engine):
    log = [demand(0, power=1500), demand(1), event("release", id="d0"), demand(1)]
    assert [engine.submit(e).status for e in log] == ["placed", "rejected", "applied", "placed"]


@pytest.mark.parametrize(
    "change",
    [
        power_pool("q"),
        event("release", id="d0"),
        event("drain", target="0"),
        event("extend", devices=["spare"]),
        event("configure", policy="first-fit"),
    ],
)
def test_a_change_sent_twice_takes_effect_once(engine, change):
    engine.submit(demand(0))
    assert [engine.submit(change).status for _ in range(2)] == ["applied", "duplicate"]


@pytest.mark.parametrize(
    ("bad", "code"),
    [
        (power_pool(devices=3), "conflict"),
        (demand(0, "nowhere"), "unknown_pool"),
        (event("release", id="never"), "unknown_id"),
        (event("drain", target="7"), "unknown_target"),
        (event("app", id="a", size=1), "wrong_kind"),
        (event("observe", id="a", size=1), "wrong_kind"),
        (event("forecast", average_load=1), "wrong_kind"),
        (event("extend", machines=[{"id": "m"}]), "wrong_kind"),
        (event("extend"), "missing_field"),
        (event("configure", policy="covering"), "unknown_policy"),
        (event("configure", policy="first-fit", settings={"speed": 1}), "unknown_field"),
        (demand(0) | {"pin": {"devices": ["0", "0"]}}, "bad_placement"),
    ],
)
def test_an_impossible_event_changes_nothing(engine, bad, code):
    before = engine.status("p")
    decision = engine.submit(bad | {"time": 50})
    assert (decision.status, decision.reason.code) == ("invalid", code)
    assert (engine.pools(), engine.status("p")) == (["p"], before)


def test_a_drained_part_takes_nothing_new_and_keeps_what_it_has(engine):
    placed = engine.submit(demand(0))
    engine.submit(event("drain", target="1"))
    assert engine.submit(demand(1)).status == "rejected"
    assert outcome(engine.submit(demand(1) | {"pin": placed.placement})) == "drained"
    assert engine.placement("p", "d0") == placed.placement
    engine.submit(event("undrain", target="1"))
    assert engine.submit(demand(1)).status == "placed"


def test_the_clock_follows_the_workload_and_never_goes_back(engine):
    steps = [
        (event("drain", target="0", time=900), None, 0),
        (event("undrain", target="0"), 800, 0),
        (demand(0) | {"time": 10}, 700, 10),
        (demand(1), 20, 20),
        (demand(2) | {"time": 5}, None, 20),
        (demand(3) | {"time": "1970-01-01T01:01:00+01:00"}, None, 60),
        (demand(4), 1e15, 60),
        (demand(5), float("nan"), 60),
        (event("batch", id="b", items=[demand(6) | {"time": 70}]), 600, 70),
    ]
    for step, timestamp, expected in steps:
        assert engine.submit(step, timestamp=timestamp).reason is None
        assert engine.status("p").time == expected


def test_a_mistyped_year_does_not_stop_the_clock_for_decades(engine):
    times = ["2026-03-01", "2062-03-02", "2026-03-02"]
    decisions = [engine.submit(demand(n) | {"time": time}) for n, time in enumerate(times)]
    assert [outcome(decision) for decision in decisions] == ["placed", "bad_value", "placed"]


def test_a_far_time_on_an_event_that_leaves_the_clock_alone_is_harmless():
    far = {"time": "2062-01-01"}
    changes = [event("configure", policy="best-fit", **far), event("drain", target="0", **far)]
    decisions = check_contract([power_pool(), demand(0) | {"time": "2026-01-01"}, *changes])
    assert [decision.status for decision in decisions[2:]] == ["applied", "applied"]


def test_decimal_amounts_are_exact():
    engine = strict_engine()
    engine.submit({"type": "pool", "pool": "p", "kind": "hosts", "host": {"cpu": 0.3}})
    hosts = [
        engine.submit(event("vm", id=str(cpu), resources={"cpu": cpu})).placement
        for cpu in (0.1, 0.2, 1e-9)
    ]
    assert hosts[0] == hosts[1] != hosts[2]


@pytest.mark.parametrize(
    ("options", "named", "expected"),
    [
        ({"default_policy": "first-fit"}, None, "first-fit"),
        ({"default_policy": "first-fit"}, "best-fit", "best-fit"),
        ({"force_policy": "first-fit"}, "best-fit", "first-fit"),
        ({"force_policy": "covering"}, "best-fit", "best-fit"),
        ({"default_policy": "covering"}, None, "auto"),
    ],
)
def test_which_policy_a_pool_gets(options, named, expected):
    assert Engine(**options).submit(power_pool() | {"policy": named}).policy == expected


def test_a_policy_that_no_kind_has_is_refused_at_once():
    with pytest.raises(ValueError, match="did you mean 'best-fit'"):
        Engine(default_policy="bestfit")


def _scribble(value):
    """Ruin every container that can be reached."""
    for child in list(value.values() if isinstance(value, dict) else value):
        if isinstance(child, dict | list):
            _scribble(child)
    value.clear()


def test_what_the_engine_returns_shares_nothing_with_a_ledger():
    events = list(mixed_log(arrivals=12))
    events += [each for each in events if "id" in each and each["type"] != "release"]
    scribbled, untouched = strict_engine(), strict_engine()
    for each in events:
        decision = scribbled.submit(each)
        assert decision.to_json() == untouched.submit(each).to_json()
        for answer in (decision, *(decision.items or ())):
            _scribble(answer.placement or {})
            _scribble(scribbled.placement(answer.pool, answer.id) or {})
        _scribble(scribbled.describe(each["pool"]))
    assert scribbled.snapshot() == untouched.snapshot()
