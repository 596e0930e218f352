import json
import random
from dataclasses import replace

import pytest

from moorage import Decision, Engine
from moorage.events import limits
from moorage.kinds import KINDS
from moorage.replay.audit.logs import audit
from moorage.replay.generate import generate
from moorage.solvers.offline import Plan, UnplannableError
from tests.cli.support import POOL, as_log, demand, event, moorage, parsed
from tests.support.churn import WORKLOADS, churn
from tests.support.contract import stir

THREE = POOL | {"devices": 3}
ON_1_2 = {"devices": ["1", "2"]}


def plan(events, *options):
    """The decisions, which the audit and recovery have accepted, and what was said on stderr."""
    result = moorage("plan", "-", "--out", "-", *options, stdin=as_log(events))
    decisions = [Decision.from_dict(fields) for fields in parsed(result.stdout)]
    assert list(audit(events, decisions)) == []
    follower = Engine()
    for record, decision in zip(events, decisions, strict=True):
        follower.apply(record, decision)
    return decisions, result.stderr


def outcomes(decisions):
    return [decision.reason.code if decision.reason else decision.policy for decision in decisions]


@pytest.fixture
def requests(monkeypatch):
    """Gives power pools an algorithm that puts the ids that begin with "p" on devices 1 and 2."""
    seen = []

    def picky(ledger, requests):
        raise UnplannableError("it is picky")

    def p_first(ledger, requests):
        seen.extend(requests)
        return Plan({r.arrival.id: ON_1_2 for r in requests if r.arrival.id[0] == "p"}, {"gap": 2})

    solvers = replace(KINDS["power"].solvers, planners={"picky": picky, "p-first": p_first})
    monkeypatch.setitem(vars(KINDS["power"]), "solvers", solvers)
    return seen


def test_room_is_kept_for_planned_arrivals_until_the_last(requests):
    events = [THREE, demand("a", 60), demand("big", 500), demand("p", 90), demand("b", 5)]
    decisions, said = plan(events, "--json")
    assert outcomes(decisions[1:2] + decisions[3:]) == ["not_in_plan", "p-first", "fallback"]
    assert decisions[2].status == "rejected"
    assert decisions[2].reason.code != "not_in_plan"
    assert decisions[3].placement == ON_1_2
    (pool,) = json.loads(said)["pools"]
    assert (pool["policy"], pool["figures"]) == ("p-first", {"gap": 2})


def test_a_planner_hears_of_each_valid_arrival_once_with_its_times(requests):
    events = [
        THREE,
        demand("p1", 10, time=5),
        demand("p1", 10, time=99),
        demand("p1", 20),
        demand("p2", 1, pin={"devices": ["0", "9"]}),
        event("app", id="p3", size=1),
        "{oops",
        event("batch", id="b", time=3, items=[demand("p4", 1)]),
        event("release", id="p1", time=7),
        event("configure", policy="best-fit"),
        demand("p5", 1, time=9),
    ]
    decisions, _ = plan(events)
    assert [(r.arrival.id, r.start_s, r.end_s, r.released) for r in requests] == [
        ("p1", 5, 7, True),
        ("p4", 5, 9, False),
        ("p5", 9, 9, False),
    ]
    assert [d.status for d in decisions[2:7]] == ["duplicate", *["invalid"] * 4]
    assert outcomes([*decisions[7].items, decisions[-1]]) == ["p-first", "p-first"]


def test_pins_stand(requests):
    decisions, _ = plan([THREE, demand("a", 10, pin={"devices": ["0", "1"]}), demand("p", 10)])
    assert outcomes(decisions[1:]) == ["pin", "p-first"]


@pytest.mark.parametrize(("atomic", "of_planned"), [(False, "p-first"), (True, "atomic_batch")])
def test_a_batch_that_is_planned_in_part(atomic, of_planned, requests):
    batch = event("batch", id="b", atomic=atomic, items=[demand("a", 10), demand("p1", 10)])
    decisions, _ = plan([THREE, batch, demand("p2", 10)])
    assert outcomes(decisions[1].items) == ["not_in_plan", of_planned]


def test_a_later_drain_is_obeyed_and_reported(requests):
    decisions, said = plan([THREE, demand("p1", 1), event("drain", target="2"), demand("p2", 1)])
    assert outcomes(decisions[1::2]) == ["p-first", "fallback"]
    assert "without 1 later change" in said
    assert "1 arrival did not fit as planned" in said


def test_an_extension_ends_the_keeping_of_room(requests):
    events = [THREE, demand("a", 1), event("extend", devices=2), demand("b", 1), demand("p", 1)]
    assert outcomes(plan(events)[0][1::2]) == ["not_in_plan", "fallback"]


def test_an_id_that_is_used_again_is_planned_again(requests, monkeypatch):
    monkeypatch.setattr(limits, "REMEMBERED_RELEASES", 1)
    lives = [(demand(name, 1), event("release", id=name)) for name in ("p1", "p2", "p1")]
    decisions, _ = plan([THREE, *(step for life in lives for step in life)])
    assert len({request.arrival.id for request in requests}) == 3
    assert outcomes(decisions[1::2]) == ["p-first"] * 3


def test_an_algorithm_that_cannot_be_used_is_explained(requests):
    log = as_log([THREE, demand("p", 1)])
    picky = moorage("plan", "-", "--algorithm", "picky", stdin=log, code=2)
    assert "in pool 'east', picky does not apply: it is picky" in picky.stderr
    misspelt = moorage("plan", "-", "--algorithm", "p-frist", stdin=log, code=2)
    assert "did you mean 'p-first'" in misspelt.stderr


@pytest.mark.parametrize("kind", KINDS)
def test_each_kinds_default_algorithm_gives_a_sound_log(kind):
    events = list(generate([kind], arrivals=12))
    decisions, said = plan(events)
    assert "Warning" not in said
    answers = [answer for decision in decisions for answer in decision.items or [decision]]
    assert set(outcomes(answers)) & set(KINDS[kind].solvers.planners)
    plan(list(stir(events, random.Random(0))))


def test_an_observation_of_the_wrong_shape_is_kept_from_the_planner():
    pool = event("pool", kind="network", links=[{"from": "a", "to": "b", "capacity": 1}])
    flow = event("flow", id="f", to="b", size=1, **{"from": "a"})
    events = [pool, flow, event("observe", id="f", size={"x": 1}), flow | {"id": "g"}]
    for algorithm in KINDS["network"].solvers.planners:
        decisions, _ = plan(events, "--algorithm", algorithm)
        assert [decision.status for decision in decisions[1:]] == ["placed", "invalid", "placed"]


@pytest.mark.parametrize("name", WORKLOADS)
def test_a_log_full_of_changes_is_planned_safely(name):
    _, said = plan(list(churn(name, random.Random(name), 60 if name == "hall" else 250)))
    assert "later change" in said
    assert "fault" not in said
