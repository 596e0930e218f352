"""The contract, for the two kinds that balance configurations."""

from math import inf

import pytest

from moorage.kinds import KINDS
from moorage.replay.generate import generate
from tests.machines import logs as machines
from tests.network import logs as network
from tests.support.contract import check_contract, decide_all

BUSY_LOGS = {"machines": machines.busy_log, "network": network.busy_log}
POLICIES = [(kind, policy) for kind in BUSY_LOGS for policy in KINDS[kind].solvers.policies]
EXTREMES = (0, 5e-324, 1e-9, 1, 1e15)


def fallbacks(decisions):
    answers = (answer for decision in decisions for answer in decision.items or [decision])
    return [answer.id for answer in answers if answer.policy == "fallback"]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("kind", "policy"), POLICIES)
def test_policy_keeps_the_contract(kind, policy, seed):
    assert fallbacks(check_contract(BUSY_LOGS[kind](seed), policy)) == []


@pytest.mark.parametrize("kind", BUSY_LOGS)
def test_policies_take_over_from_each_other(kind):
    check_contract(BUSY_LOGS[kind](7, policies=list(KINDS[kind].solvers.policies)))


@pytest.mark.parametrize(("seed", "rates"), [(0, (1,)), (1, (1e-9, 1e15, 1)), (3, (1e15, 1e15))])
@pytest.mark.parametrize(("kind", "policy"), POLICIES)
def test_extreme_sizes_speeds_and_capacities_are_placed_by_the_policy(kind, policy, seed, rates):
    engine, decisions = decide_all(BUSY_LOGS[kind](seed, rates, EXTREMES), policy)
    assert fallbacks(decisions) == []
    status, tight_bound = engine.status("p"), KINDS[kind].solvers.tight_bound
    bound = tight_bound(network.ledger_of(engine)) if tight_bound else status.bound
    assert 0 <= status.bound <= bound <= status.value < inf


@pytest.mark.parametrize("arrivals", [1, 200])
@pytest.mark.parametrize("kind", BUSY_LOGS)
def test_the_generated_log_is_all_valid(kind, arrivals):
    _, decisions = decide_all(generate([kind], arrivals))
    assert {decision.status for decision in decisions} == {"applied", "placed"}
