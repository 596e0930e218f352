from random import Random

import pytest

from moorage.replay.generate import generate
from moorage.solvers.machines import KIND
from tests.support.contract import check_contract, stir


@pytest.mark.parametrize("policy", KIND.policies)
def test_policy_keeps_the_contract(policy):
    check_contract(stir(generate(["machines"], 80, 0), Random(0), ["m0", "m1"]), policy)
