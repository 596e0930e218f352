from random import Random

import pytest

from moorage.replay.generate import generate
from moorage.solvers.machines import KIND
from tests.machines.logs import event, farm, random_job
from tests.support.contract import check_contract, decide_all, stir

EXTREMES = (0, 5e-324, 1e-9, 1, 1e15)


def mixed_log(rng, speeds, arrivals, amounts):
    yield farm(speeds)
    for number in range(arrivals):
        form = rng.choice(["size", "size", "sizes", "options", "none"])
        arrival = random_job(number, rng, len(speeds), form, amounts)
        if rng.random() < 0.1:
            arrival["pin"] = {"option": "b"} if form == "options" else {"machine": "m0"}
        yield arrival
        if rng.random() < 0.5:
            size = rng.choice(amounts)
            yield event("observe", id=str(number), size={"m0": size} if form == "options" else size)


def busy_log(seed, speeds=(1, 4, 0.5, 1, 0.45), amounts=(0, 1, 2, 5, 40), policies=()):
    rng = Random(seed)
    extensions = [{"machines": [{"id": "fast", "speed": 9}]}, {"machines": [{"id": "plain"}]}]
    log = mixed_log(rng, speeds, 60, amounts)
    return stir(log, rng, ["m0", "m1", "fast"], extensions, policies)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("policy", KIND.policies)
def test_policy_keeps_the_contract(policy, seed):
    decisions = check_contract(busy_log(seed), policy)
    assert all(decision.policy != "fallback" for decision in decisions)


def test_policies_take_over_from_each_other():
    check_contract(busy_log(7, policies=list(KIND.policies)))


@pytest.mark.parametrize("speeds", [(1,), (1e-9, 1e15, 1), (1e15, 1e15)])
@pytest.mark.parametrize("policy", KIND.policies)
def test_extreme_sizes_and_speeds_are_placed_by_the_policy(policy, speeds):
    engine, decisions = decide_all(busy_log(3, speeds, EXTREMES), policy)
    assert all(decision.policy != "fallback" for decision in decisions)
    assert 0 <= engine.status("p").bound <= engine.status("p").value < float("inf")


@pytest.mark.parametrize("arrivals", [1, 200])
def test_the_generated_log_is_all_valid(arrivals):
    _, decisions = decide_all(generate(["machines"], arrivals))
    assert {decision.status for decision in decisions} == {"applied", "placed"}
