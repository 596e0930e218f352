"""A pin may say which placement was suggested, and why that was not taken."""

from dataclasses import replace
from random import Random

import pytest

from moorage.replay.audit.logs import audit
from tests.hall.halls import hall, racks, row, upses
from tests.power.support import demand, pool
from tests.support.churn import WORKLOADS, churn
from tests.support.contract import ARRIVALS, check_contract, decide_all, started

OVERRIDE = {"reason": "power_balancing", "note": "0 runs hot"}


@pytest.mark.parametrize("name", WORKLOADS)
def test_pinning_what_a_dry_run_showed_accepts_it(name):
    declaration, *events = churn(name, Random(name), 60)
    engine = started(declaration)
    arrivals = (event for event in events if event["type"] in ARRIVALS and "pin" not in event)
    arrival, shown = next((a, d) for a in arrivals if (d := engine.decide(a)).placement)
    assert shown.accepted is None
    taken = arrival | {"pin": shown.placement, "suggested": shown.placement}
    assert check_contract([declaration, taken])[-1].to_dict()["accepted"] is True


def test_two_ways_to_write_one_place_are_the_same():
    swapped = demand("a", 1, "01") | {"suggested": {"devices": ["1", "0"]}}
    assert decide_all([pool(3), swapped])[1][-1].accepted
    declared = hall(upses(9, 18, "12"), [row("r", (2, "1", "2"), (2, "1", "2"))])
    pin, shown = ({"row": "r", "groups": {"r.0": 2, **more}} for more in ({"r.1": 0}, {}))
    assert decide_all([declared, racks("a", 2, 1, pin=pin, suggested=shown)])[1][-1].accepted


def test_an_override_gives_its_reason_and_is_not_content():
    plain = demand("a", 1, "12")
    events = [pool(3), plain | {"suggested": {"devices": ["0", "1"]}, "override": OVERRIDE}, plain]
    _, placed, repeat = decisions = check_contract(events)
    assert (placed.accepted, placed.to_dict()["override"]) == (False, "power_balancing")
    assert (repeat.status, repeat.accepted) == ("duplicate", None)
    for lie in ({"accepted": True}, {"accepted": None}, {"override": "other"}):
        (found,) = audit(events[:2], [decisions[0], replace(placed, **lie)])
        assert "is wrong about 'a'" in found.message


@pytest.mark.parametrize(
    ("bad", "field"),
    [
        (demand("a", 1) | {"suggested": {"devices": ["0", "1"]}}, "pin"),
        (demand("a", 1) | {"override": OVERRIDE}, "pin"),
        (demand("a", 1, "01") | {"override": {"reason": "whim"}}, "override.reason"),
        (demand("a", 1, "01") | {"suggested": {"devices": ["0"]}}, "suggested.devices"),
    ],
)
def test_nonsense_is_invalid(bad, field):
    decision = started(pool(3)).submit(bad)
    assert (decision.status, decision.reason.details["field"]) == ("invalid", field)
