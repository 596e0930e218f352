"""A short run. `make chaos` has every fault, lost brokers and disasters too."""

from random import Random

from tests.chaos.campaign import run
from tests.chaos.faults import FAMILIES

COMMIT_PATH = 5  # the first families: kills, pauses and commits of unknown outcome


def test_faults_of_the_commit_path_change_no_decision(broker, prefix, tmp_path):
    rng = Random(0)
    faults = [rng.choice(list(family.items())) for family in FAMILIES[:COMMIT_PATH]]
    assert run(broker, prefix, tmp_path, 0, faults) > 0
