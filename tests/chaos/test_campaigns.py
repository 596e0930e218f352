from random import Random

import pytest

from harness.broker import Cluster, has_jars
from tests.chaos.campaign import run
from tests.chaos.disasters import DISASTERS
from tests.chaos.faults import BROKER_FAULTS, FAMILIES
from tests.support.needs import need

SEEDS = 3


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_fault_of_each_family_changes_no_decision(broker, prefix, tmp_path, seed):
    rng = Random(seed)
    faults = [rng.choice(list(family.items())) for family in FAMILIES[seed::SEEDS]]
    assert run(broker, prefix, tmp_path, seed, faults, [*DISASTERS][seed]) > 0


@pytest.mark.parametrize(("brokers", "faults"), [(1, 1), (3, 2)])
def test_losing_a_broker_changes_no_decision(prefix, tmp_path, brokers, faults):
    need(has_jars(), "Java 17 and Maven")
    with Cluster(tmp_path, brokers) as cluster:
        assert run(cluster, prefix, tmp_path, 0, [*BROKER_FAULTS.items()][-faults:]) > 0
