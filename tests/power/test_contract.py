from random import Random

import pytest

from moorage.replay.generate import generate
from moorage.solvers.power import KIND
from tests.support.contract import check_contract, stir


def busy_log(seed, policies=()):
    extensions = [{"devices": ["spare-a", "spare-b"]}, {"devices": 1}]
    events = generate(["power"], 120, seed)
    return stir(events, Random(seed), ["0", "3", "spare-a"], extensions, policies)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("policy", KIND.policies)
def test_policy_keeps_the_contract(policy, seed):
    check_contract(busy_log(seed), policy)


def test_policies_take_over_from_each_other():
    check_contract(busy_log(7, list(KIND.policies)))
