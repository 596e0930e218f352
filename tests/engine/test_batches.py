import pytest

from moorage.events import limits
from moorage.handlers import answers
from tests.support.contract import strict_engine
from tests.support.streams import demand, power_pool


@pytest.fixture
def engine():
    """Its one pair of devices holds 1500."""
    engine = strict_engine()
    engine.submit(power_pool(devices=2) | {"policy": "first-fit"})
    return engine


def batch(*powers, **fields):
    items = [{"type": "demand", "id": f"d{n}", "power": power} for n, power in enumerate(powers)]
    return {"type": "batch", "pool": "p", "id": "b", "items": items, **fields}


def outcomes(decision):
    return [item.reason.code if item.reason else item.status for item in decision.items]


def test_each_item_is_answered_in_order_with_its_own_meta(engine):
    sent = batch(900, 900, 100)
    sent["items"][2]["meta"] = "third"
    decision = engine.submit(sent)
    assert (decision.status, outcomes(decision)) == (
        "applied",
        ["placed", "failover_power", "placed"],
    )
    assert [item.meta for item in decision.items] == [None, None, "third"]


def test_an_atomic_batch_places_all_or_none_and_may_be_tried_again(engine):
    engine.submit(demand("old", power=500))
    refused = engine.submit(batch(700, 700, atomic=True))
    assert outcomes(refused) == ["atomic_batch", "failover_power"]
    assert refused.items[0].reason.details == {"blocked_by": "d1"}
    assert engine.status("p").live == 1
    engine.submit({"type": "release", "pool": "p", "id": "dold"})
    assert outcomes(engine.submit(batch(700, 700, atomic=True))) == ["placed", "placed"]


def test_an_invalid_item_spoils_only_an_atomic_batch(engine):
    sent = batch(1)
    sent["items"].append({"type": "app", "id": "a", "size": 1})
    assert outcomes(engine.decide(sent)) == ["placed", "wrong_kind"]
    assert outcomes(engine.decide(sent | {"atomic": True})) == ["atomic_batch", "wrong_kind"]


def test_pins_go_first(engine):
    sent = batch(900, 900)
    sent["items"][1]["pin"] = {"devices": ["1", "0"]}
    assert outcomes(engine.submit(sent)) == ["failover_power", "placed"]


def test_a_repeated_batch_places_nothing(engine):
    first = engine.submit(batch(900, 900) | {"time": 5})
    engine.submit({"type": "release", "pool": "p", "id": "d0"})
    again = engine.submit(batch(900, 900) | {"time": 5})
    assert (again.status, outcomes(again)) == ("duplicate", ["duplicate", "repeated_batch"])
    assert again.items[0].placement == first.items[0].placement
    assert engine.status("p").live == 0


def test_a_batch_id_is_taken_while_it_holds_anything(engine):
    engine.submit(batch(900, 900))
    for other in (batch(900), batch(901, 900)):
        assert engine.submit(other).reason.code == "conflict"


@pytest.mark.parametrize(
    ("items", "message"),
    [
        ([demand(0), demand(0)], "2 of them have the id 'd0'"),
        ([demand(0, "other")], "names another pool"),
        ([{"type": "release", "id": "d0"}], "items[0].type"),
        ([demand(0)] * (limits.MAX_BATCH_ITEMS + 1), "at most 20000"),
    ],
)
def test_a_malformed_batch_is_invalid_as_a_whole(engine, items, message):
    assert message in engine.submit(batch(items=items)).reason.message
    assert engine.status("p").live == 0


def test_a_batch_whose_decision_could_not_be_published_places_nothing(engine, monkeypatch):
    monkeypatch.setattr(answers, "_MAX_BYTES", 1000)
    assert engine.submit(batch(*[1] * 20)).reason.code == "too_large"
    assert engine.status("p").live == 0
