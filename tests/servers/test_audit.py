import pytest

from moorage.replay.audit.logs import audit
from tests.servers.support import app, drain, pool
from tests.support.contract import decide_all

EVENTS = [pool(10, replicas=2), app("x", 6, "a", "b"), app("y", 1, "c", "d"), drain("s9")]


@pytest.mark.parametrize(
    ("size", "servers", "complaint"),
    [
        (1, ["b", "a"], "take down"),
        (1, ["c", "d", "e"], "take down"),
        (5, ["a", "c"], "overloaded"),
        (1, ["e"], "too few copies"),
        (1, ["e", "f", "e"], "two copies on one server"),
        (1, ["a", "s9"], "drained"),
    ],
)
def test_the_audit_catches_a_bad_placement(size, servers, complaint):
    events = [*EVENTS, app("z", size)]
    _, decisions = decide_all(events)
    decisions[-1].placement = {"servers": servers}
    [fault] = audit(events, decisions)
    assert complaint in str(fault)


def test_the_audit_catches_a_needless_rejection():
    _, decisions = decide_all([*EVENTS, app("z", 11)])
    [fault] = audit([*EVENTS, app("z", 10)], decisions)
    assert "although it fits" in str(fault)
