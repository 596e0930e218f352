"""Seeded runs of faults. `python -m tests.chaos.campaign --seed N` repeats a run's schedule."""

import argparse
import tempfile
import time
from pathlib import Path
from random import Random

from harness.broker import Cluster
from tests.chaos.disasters import DISASTERS
from tests.chaos.faults import BROKER_FAULTS, FAMILIES
from tests.chaos.rig import Rig

FAULTS_PER_RUN = 20


def run(cluster, prefix, directory, seed, faults, disaster=None):
    """Inflict named faults on a fresh set of topics, then verify them. Returns the decisions."""
    rng = Random(seed)
    with Rig(cluster, prefix, directory, seed) as rig:
        rig.start_daemon()
        rig.settle()
        for name, fault in faults:
            started_s = time.monotonic()
            fault(rig, rng)
            rig.settle()
            print(
                f"seed {seed}: {name}: settled in {time.monotonic() - started_s:.1f} s", flush=True
            )
        decisions = rig.verify()
        if disaster:
            DISASTERS[disaster](rig, rng)
            print(f"seed {seed}: {disaster}: recovered", flush=True)
        return decisions


def schedule(rng):
    """Every fault, over and over, each time in a new order."""
    every = [fault for family in FAMILIES for fault in family.items()]
    every += [*BROKER_FAULTS.items()] * 2
    while True:
        yield from rng.sample(every, len(every))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    faults, decisions = schedule(Random(options.seed)), 0
    for number, done in enumerate(range(0, options.faults, FAULTS_PER_RUN)):
        batch = [next(faults) for _ in range(min(FAULTS_PER_RUN, options.faults - done))]
        size = 3 if number % 3 == 1 else 1
        seed, disaster = (
            options.seed + number,
            [*DISASTERS][(number + number // 3) % len(DISASTERS)],
        )
        with tempfile.TemporaryDirectory() as directory, Cluster(directory, size) as cluster:
            decisions += run(cluster, "chaos", Path(directory), seed, batch, disaster)
        print(f"{done + len(batch)} faults and {decisions:,} decisions verified", flush=True)


if __name__ == "__main__":
    main()
