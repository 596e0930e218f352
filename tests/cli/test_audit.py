"""Planted faults of the kinds that any pool can have."""

import json

import pytest

from moorage import Engine
from tests.cli.support import POOL, as_log, demand, event, moorage

EVENTS = [
    POOL | {"devices": 3},
    demand("a", 40, meta="m"),
    demand("a", 40),
    event("drain", target="2"),
    demand("b", 10, pin={"devices": ["0", "1"]}),
    event("batch", id="x", atomic=True, items=[demand("c", 10), demand("d", 90)]),
    demand("e", 90),
    event("release", id="a"),
    demand("f", 5),
    "{oops",
    POOL | {"pool": "west"},
]
ON_0_1 = {"status": "placed", "placement": {"devices": ["0", "1"]}, "policy": "auto"}


def refusal(status, code):
    return {"status": status, "reason": {"code": code, "message": "no"}}


def change(offset, fields, drop=()):
    def plant(decisions):
        kept = {name: value for name, value in decisions[offset].items() if name not in drop}
        decisions[offset] = kept | fields

    return plant


@pytest.fixture
def decisions():
    engine = Engine()
    return [engine.submit(event).to_dict() for event in EVENTS]


@pytest.fixture
def audit(tmp_path):
    def run(decisions, *options, code=1):
        (tmp_path / "log").write_text(as_log(EVENTS))
        text = decisions if isinstance(decisions, str) else as_log(decisions)
        return moorage("audit", tmp_path / "log", "-", *options, stdin=text, code=code)

    return run


def test_true_decisions_pass_however_pools_interleave(audit, decisions):
    assert audit(decisions, code=0).stdout == "11 events and 11 decisions: no faults\n"
    audit(decisions[-1:] + decisions[:-1], code=0)


def test_offsets_may_start_over_after_a_copy_of_the_topics(audit, decisions):
    for offset, decision in enumerate(decisions[5:]):
        decision["offset"] = offset
    assert "use --ignore-offsets" in audit(decisions).stdout
    audit(decisions, "--ignore-offsets", code=0)


FAULTS = {
    "missing": (lambda d: d.pop(4), 5, "missing, repeated or out of order"),
    "last missing": (lambda d: d.pop(), 11, "has no decision"),
    "repeated": (lambda d: d.insert(4, d[4]), 6, "missing, repeated or out of order"),
    "last repeated": (lambda d: d.append(d[-1]), None, "offset 10 answers no event"),
    "reordered": (lambda d: d.insert(3, d.pop(4)), 4, "out of order"),
    "offset goes back": (change(8, {"offset": 2}), 9, "offset 2 follows offset 7"),
    "moved": (change(2, {"placement": {"devices": ["0", "2"]}}), 3, "has moved"),
    "placed twice": (change(2, ON_0_1), 3, "a second time"),
    "pin ignored": (change(4, {"placement": {"devices": ["1", "2"]}}), 5, "pinned"),
    "overload": (change(6, ON_0_1, drop=["reason"]), 7, "'0'"),
    "drained": (change(8, {"placement": {"devices": ["0", "2"]}}), 9, "'2' is drained"),
    "not atomic": (lambda d: d[5]["items"][0].update(ON_0_1), 6, "not atomic"),
    "item lost": (lambda d: d[5]["items"].pop(), 6, "items are not answered"),
    "fits": (change(8, refusal("rejected", "capacity"), ["placement"]), 9, "although it fits"),
    "half changed": (change(8, refusal("rejected", "not_in_plan")), 9, "has a placement"),
    "lost": (change(8, refusal("invalid", "unreadable"), ["placement"]), 9, "a valid event"),
    "pool forgotten": (change(7, refusal("invalid", "unknown_pool")), 8, "was declared"),
    "id forgotten": (change(7, refusal("invalid", "unknown_id")), 8, "is live"),
    "release ignored": (change(7, {"status": "duplicate"}), 8, "is live"),
    "junk accepted": (change(9, {"status": "applied"}), 10, "an invalid event is applied"),
    "meta changed": (change(1, {"meta": "n"}), 2, "meta"),
    "nonsense": (change(8, {"placement": {"host": 1}}), 9, "makes no sense"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_found_on_its_line(fault, audit, decisions):
    plant, line, message = FAULTS[fault]
    plant(decisions)
    (found,) = json.loads(audit(decisions, "--json").stdout)["faults"]
    assert found["line"] == line
    assert message in found["message"]


@pytest.mark.parametrize(
    "line",
    [
        "{oops",
        "[1]",
        "{}",
        '{"status": ["placed"]}',
        '{"status": "placed", "pool": []}',
        '{"status": "invalid", "reason": {}}',
        '{"status": "applied", "items": [7]}',
    ],
)
def test_an_unreadable_decision_is_a_fault_and_the_audit_goes_on(line, audit, decisions):
    first, last = audit([*decisions[:3], line, *decisions[3:]]).stdout.splitlines()
    assert first.startswith("standard input, line 4: not a decision: ")
    assert last == "11 events and 11 decisions: 1 fault"


def test_a_cut_off_decision_log_says_so(audit, decisions):
    assert "line 11: the file is cut off" in audit(as_log(decisions)[:-9]).stdout


def test_swapped_arguments_are_explained(audit):
    assert "give the events first" in audit(EVENTS, code=2).stderr
