from random import Random

import pytest

from moorage.replay.generate import generate
from moorage.solvers.servers import SOLVERS
from tests.support.contract import check_contract, stir


def busy_log(seed, policies=(), **declared):
    declaration, *events = generate(["servers"], 120, seed)
    events = [declaration | declared, *events]
    return stir(events, Random(seed), ["s0", "s3", "s11", "s40"], policies=policies)


@pytest.mark.parametrize(
    "declared", [{}, {"capacity": 20}, {"capacity": 1000}, {"replicas": 3}], ids=str
)
@pytest.mark.parametrize("policy", SOLVERS.policies)
def test_policy_keeps_the_contract(policy, declared):
    check_contract(busy_log(len(str(declared)), **declared), policy)


def test_policies_take_over_from_each_other():
    check_contract(busy_log(7, list(SOLVERS.policies)))
