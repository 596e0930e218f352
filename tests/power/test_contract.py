from random import Random

import pytest

from moorage.events import limits
from moorage.replay.generate import generate
from moorage.solvers.power import SOLVERS
from tests.power.support import batch, demand, demands, drain, pool, release
from tests.support.contract import check_contract, stir


def busy_log(seed, policies=()):
    extensions = [{"devices": ["spare-a", "spare-b"]}, {"devices": 1}]
    events = generate(["power"], 120, seed)
    return stir(events, Random(seed), ["0", "3", "spare-a"], extensions, policies)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("policy", SOLVERS.policies)
def test_policy_keeps_the_contract(policy, seed):
    check_contract(busy_log(seed), policy)


def test_policies_take_over_from_each_other():
    check_contract(busy_log(7, list(SOLVERS.policies)))


EXTREMES = {
    "largest": (pool(3, 1e15, 1e15), [1e15, 1e-9, 0, 1e15, 3e14, 1e-9]),
    "smallest": (pool(2, 1e-9, 1e-9), [0, 1e-9, 1e-9, 1e15, 0]),
    "dust": (pool(9, 1e15, 1e15), [1e-9, 2e-9] * 5),
    "vast margin": (pool(5, 1e-9, 1e15), [2e-9, 1e-9, 3e-9, 1e-9, 1e-9]),
    "only zeros": (pool(4), [0] * 9),
    "odd names": (pool(["é", " ", "0", '"']), [400] * 9),
    "most devices": (pool(limits.MAX_DEVICES), [300, 700, 20]),
}


@pytest.mark.parametrize("case", EXTREMES)
@pytest.mark.parametrize("policy", SOLVERS.policies)
def test_extreme_amounts_are_decided(policy, case):
    declaration, powers = EXTREMES[case]
    events = [declaration, *demands(powers), release(0), batch(powers)]
    assert check_contract(events, policy, restarts=0)[1].status == "placed"


@pytest.mark.parametrize("policy", SOLVERS.policies)
def test_a_wholly_drained_pool_rejects(policy):
    events = [pool(2), demand("a", 5), drain("0"), drain("1"), batch([5, 0])]
    assert [item.reason.code for item in check_contract(events, policy)[-1].items] == [
        "drained"
    ] * 2
