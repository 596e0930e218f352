"""A faulty policy costs quality, never safety or a decision."""

import pytest

from moorage import Engine
from moorage.replay.audit.logs import audit
from moorage.solvers.policy import Policy
from moorage.solvers.power import SOLVERS
from moorage.state.errors import LedgerDamaged
from tests.support.streams import demand, power_pool


class Stubborn(Policy):
    def choose(self, arrival, now_s):
        return {"devices": ["0", "1"]}


class Raising(Policy):
    def choose(self, arrival, now_s):
        raise ZeroDivisionError


class Babbling(Policy):
    def choose(self, arrival, now_s):
        return {"host": 7}


class BadPlanner(Stubborn):
    def plan(self, arrivals, now_s):
        return [{"devices": ["0", "1"]}] * len(arrivals)


class ShortPlanner(Stubborn):
    def plan(self, arrivals, now_s):
        return []


class BadLearner(Stubborn):
    def placed(self, allocation):
        raise KeyError

    def load_state(self, state):
        raise KeyError


class Amnesiac(Stubborn):
    def dump_state(self):
        raise KeyError


@pytest.mark.parametrize(
    "policy", [Stubborn, Raising, Babbling, BadPlanner, ShortPlanner, BadLearner, Amnesiac]
)
def test_the_ledger_covers_for(policy, monkeypatch):
    monkeypatch.setitem(SOLVERS.policies, "faulty", policy)
    faults = []
    engine = Engine(on_error=faults.append)
    items = [demand(number, power=1400) for number in (2, 3)]
    events = [
        power_pool(devices=8) | {"policy": "faulty"},
        demand(0, power=1400),
        demand(1, power=1400),
        {"type": "batch", "pool": "p", "id": "b", "items": items},
        demand(4, power=1400),
    ]

    _, _, second, batch, last = decisions = [engine.submit(event) for event in events]

    assert [(d.status, d.policy) for d in (second, *batch.items)] == [("placed", "fallback")] * 3
    assert last.status == "rejected"
    assert list(audit(events, decisions)) == []
    assert faults
    assert Engine(on_error=faults.append).restore(engine.snapshot()).status("p").live == 4


def test_a_fault_in_a_ledger_is_answered_and_reported(monkeypatch):
    engine = Engine()
    engine.submit(power_pool())
    monkeypatch.setattr(SOLVERS.ledger, "validate", lambda *_: 1 / 0)

    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        decision = engine.submit(demand(0))

    assert (decision.status, decision.reason.code) == ("invalid", "internal_error")


@pytest.mark.parametrize(
    ("fault", "raised"), [(KeyError, LedgerDamaged), (MemoryError, MemoryError)]
)
def test_a_ledger_that_fails_halfway_through_a_trial_is_not_covered(monkeypatch, fault, raised):
    def fail(*_):
        raise fault

    engine = Engine()
    engine.submit(power_pool() | {"policy": "first-fit"})
    monkeypatch.setattr(SOLVERS.ledger, "_shift", fail)

    with pytest.raises(raised):
        engine.decide({"type": "batch", "pool": "p", "id": "b", "items": [demand(0)]})
