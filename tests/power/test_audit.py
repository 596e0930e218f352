from dataclasses import replace

import pytest

from moorage.events.reasons import Rejected, reason
from moorage.replay.audit.logs import audit
from tests.power.support import demand, drain, pool
from tests.support.contract import decide_all

EVENTS = [pool(5, 100, 150), demand(0, 140, "01"), demand(1, 20, "02"), drain("4"), demand(2, 30)]


def faults(events, **changes):
    *honest, final = decide_all(events, "first-fit")[1]
    return " ".join(map(str, audit(events, [*honest, replace(final, **changes)])))


@pytest.mark.parametrize(
    ("pair", "words"),
    [("12", "overloaded"), ("22", "not two devices"), ("29", "not two devices"), ("34", "drained")],
)
def test_a_bad_placement_is_caught(pair, words):
    assert words in faults(EVENTS, placement={"devices": list(pair)})


def test_a_normal_overload_is_caught():
    events = [pool(4, 100, 900), demand(0, 180, "01"), demand(1, 30)]
    assert "overloaded" in faults(events, placement={"devices": ["0", "2"]})


def test_a_needless_rejection_is_caught():
    why = reason(Rejected.FAILOVER_POWER, "full")
    assert faults(EVENTS, status="rejected", placement=None, policy=None, reason=why)
