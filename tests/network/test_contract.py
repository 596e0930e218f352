from random import Random

import pytest

from moorage.replay.generate import generate
from moorage.solvers.network import KIND
from tests.machines.logs import event
from tests.network.logs import flow, ledger_of, network, random_flows, random_links
from tests.support.contract import check_contract, decide_all, stir


def busy_log(seed, capacities=(1, 2, 10), amounts=(0, 1, 2, 5, 40), policies=()):
    rng = Random(seed)
    links = random_links(rng, capacities=capacities)
    log = [network(links), flow("stays", "a", "a"), flow("set", "a", "b", pin={"path": ["a", "b"]})]
    for arrival in random_flows(rng, 70, amounts):
        log.append(arrival)
        if rng.random() < 0.3:
            log.append(event("observe", id=arrival["id"], size=rng.choice(amounts)))
    detour = [{"from": "a", "to": "x", "capacity": 9}, {"from": "x", "to": "c", "capacity": 9}]
    targets = [f"{a}->{b}" for a, b in links if a in "ab"]
    return stir(log, rng, targets, [{"links": detour}], policies)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("policy", KIND.policies)
def test_policy_keeps_the_contract(policy, seed):
    decisions = check_contract(busy_log(seed), policy)
    assert all(decision.policy != "fallback" for decision in decisions)


def test_policies_take_over_from_each_other():
    check_contract(busy_log(7, policies=list(KIND.policies)))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("policy", KIND.policies)
def test_extreme_sizes_and_capacities_are_routed_by_the_policy(policy, seed):
    log = busy_log(seed, capacities=(1e-9, 1, 1e15), amounts=(0, 5e-324, 1e-9, 1, 1e15))
    engine, decisions = decide_all(log, policy)
    assert all(decision.policy != "fallback" for decision in decisions)
    assert 0 <= KIND.tight_bound(ledger_of(engine)) <= engine.status("p").value < float("inf")


@pytest.mark.parametrize("arrivals", [1, 200])
def test_the_generated_log_is_all_valid(arrivals):
    _, decisions = decide_all(generate(["network"], arrivals))
    assert {decision.status for decision in decisions} == {"applied", "placed"}
