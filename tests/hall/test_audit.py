from random import Random

import pytest

from moorage import Decision
from moorage.events.reasons import Rejected, reason
from moorage.replay.audit.logs import audit
from tests.hall.halls import device, event, hall, racks, random_hall, random_racks, row, upses
from tests.support.contract import decide_all

POWER = [*upses(10, 15, "12"), device("pdu", 3, 6, "2")]
POOL = hall(POWER, [row("r", (2, "1", "2"), (2, "1", "pdu")), row("s", (1, "1", "2"), room="B")], 9)


@pytest.mark.parametrize(
    ("asked", "groups", "fault"),
    [
        (racks("a", 3, 1), {"r.0": 3}, "short of tiles"),
        (racks("a", 3, 1), {"r.0": 2}, "number of racks"),
        (racks("a", 1, 1), {"r.0": 2, "r.1": -1}, "not whole racks"),
        (racks("a", 1, 1), {"s.0": 1}, "outside the row"),
        (racks("a", 1, 1, rooms=["B"]), {"r.0": 1}, "not allowed"),
        (racks("a", 2, 1, 5), {"r.0": 2}, "short of cooling"),
        (racks("a", 1, 7), {"r.1": 1}, "'pdu' is overloaded"),
        (racks("a", 2, 8), {"r.0": 2}, "'1' is overloaded if '2' fails"),
        (racks("a", 1, 1), {"r.1": 1}, "'pdu' is drained"),
    ],
)
def test_a_planted_fault_is_found(asked, groups, fault):
    setup = [POOL, event("drain", target="pdu")]
    _, decisions = decide_all(setup)
    planted = Decision("p", "racks", "a", "placed", {"row": "r", "groups": groups})
    (found,) = audit([*setup, asked], [*decisions, planted])
    assert fault in found.message


@pytest.mark.parametrize("seed", range(20))
def test_every_needless_rejection_is_found(seed):
    rng = Random(seed)
    events = [random_hall(rng, most_groups=5), *(random_racks(rng, n) for n in range(8))]
    _, decisions = decide_all(events, "first-fit")
    for position, decision in enumerate(decisions):
        if decision.status == "placed":
            lie = Decision("p", "racks", decision.id, "rejected", reason=reason(Rejected.SPACE, ""))
            (found,) = audit(events[: position + 1], [*decisions[:position], lie])
            assert "although it fits" in found.message
