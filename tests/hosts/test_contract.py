from random import Random

import pytest

from moorage.replay.generate import generate
from moorage.solvers.hosts import SOLVERS
from tests.hosts.logs import elastic, host, mixed_fleet_log, unruly_arrivals
from tests.support.contract import check_contract, stir


def generated(rng, policies=()):
    return stir(generate(["hosts"], 100, rng.randrange(100)), rng, ["h0", "h2"], (), policies)


def unruly(rng, policies=()):
    events = [elastic(cpu=8, memory=64), *unruly_arrivals(rng, 100, ["h0", "h5", "rack-7"])]
    return stir(events, rng, ["h0", "h1", "h5", "rack-7"], (), policies)


def full_fleet(rng, policies=()):
    extensions = [
        {"hosts": [host("spare", {"zone": "c"}, cpu=8, memory=8)]},
        {"hosts": [host("huge", cpu=20, memory=64, disk=1)]},
    ]
    return stir(mixed_fleet_log(rng, 140), rng, ["n0", "n1", "g", "spare"], extensions, policies)


@pytest.mark.parametrize("log", [generated, unruly, full_fleet])
@pytest.mark.parametrize("policy", SOLVERS.policies)
def test_policy_keeps_the_contract(policy, log):
    check_contract(log(Random(policy)), policy)


@pytest.mark.parametrize("log", [generated, unruly, full_fleet])
def test_policies_take_over_from_each_other(log):
    check_contract(log(Random(7), list(SOLVERS.policies)))
