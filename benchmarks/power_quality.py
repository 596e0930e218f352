"""Power placed before the first rejection, over its bound, for each policy and size mix.

Run as `python -m benchmarks.power_quality [POLICY ...]`.
"""

import sys
from itertools import product
from statistics import mean

from benchmarks.power_mixes import MIXES, overfull
from moorage import Engine
from moorage.solvers.power import SOLVERS

SEEDS_BY_DEVICES = {6: 4, 12: 4, 60: 2, 240: 1}
FAILOVER_CAPACITIES = (1000, 1333)


def score(policy: str, devices: int, failover: int, mix: str, seed: int) -> float:
    engine = Engine(force_policy=policy)
    for event in overfull(devices, failover, mix, seed):
        engine.submit(event)
    status = engine.status("p")
    return status.value / status.bound


def main() -> None:
    print(f"{'policy':16}{'devices':>8}", *(f"{name:>10}" for name in [*MIXES, "mean"]))
    for policy in sys.argv[1:] or SOLVERS.policies:
        rows = {}
        for devices, seeds in SEEDS_BY_DEVICES.items():
            cases = list(product(FAILOVER_CAPACITIES, range(seeds)))
            rows[str(devices)] = [
                mean(score(policy, devices, failover, mix, seed) for failover, seed in cases)
                for mix in MIXES
            ]
        rows["all"] = [mean(column) for column in zip(*rows.values(), strict=True)]
        for label, row in rows.items():
            print(f"{policy:16}{label:>8}", *(f"{value:10.3f}" for value in [*row, mean(row)]))


if __name__ == "__main__":
    main()
