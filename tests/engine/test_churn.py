"""Every kind and policy, under random arrivals and changes."""

import json
from collections import Counter
from random import Random

import pytest

from moorage.kinds import KINDS
from tests.support.churn import WORKLOADS, churn
from tests.support.contract import check_contract, strict_engine

CASES = [(name, p) for name, (kind, _) in WORKLOADS.items() for p in KINDS[kind].solvers.policies]
SLOW = {"myopic", "ssoa", "ssoa-limited"}


@pytest.mark.parametrize(("name", "policy"), CASES)
def test_the_audit_passes_and_no_restart_or_dry_run_alters_a_decision(name, policy):
    count = 80 if policy in SLOW else 300
    check_contract(churn(name, Random(f"{name}/{policy}"), count), policy, restarts=count // 4)


@pytest.mark.parametrize("name", WORKLOADS)
def test_policies_take_over_from_each_other(name):
    policies = [policy for each, policy in CASES if each == name and policy not in SLOW]
    decisions = check_contract(churn(name, Random(name), 700, policies=policies), restarts=20)
    seen = Counter((decision.type, decision.status) for decision in decisions)
    for event_type in ("resize", "move"):
        assert seen[event_type, "placed"]
    assert seen["update", "applied"]
    assert any(item.previous for decision in decisions for item in decision.items or ())


@pytest.mark.parametrize("name", WORKLOADS)
def test_a_dry_run_changes_nothing_and_the_figures_stay_sound(name):
    engine = strict_engine()
    for event in churn(name, Random(f"dry {name}"), 250):
        before = engine.snapshot()
        guess = engine.decide(event)
        assert engine.snapshot() == before
        guess.offset = engine.next_offset
        assert engine.submit(event) == guess
        for pool in engine.pools():
            status = engine.status(pool)
            assert (status.value <= status.bound + 1e-6) or not status.maximise
            assert (status.value >= status.bound - 1e-6) or status.maximise
            json.dumps([engine.describe(pool), status.use, status.headroom], allow_nan=False)
