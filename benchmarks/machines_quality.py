"""Each policy's makespan over the pool's bound, on generated farms.

python -m benchmarks.machines_quality [SEEDS]
"""

import sys
from statistics import fmean, stdev

from moorage import Engine
from moorage.replay.generate import generate
from moorage.solvers.machines import SOLVERS

ARRIVALS = 400


def ratio(policy: str, seed: int) -> float:
    engine = Engine(force_policy=policy)
    for event in generate(["machines"], ARRIVALS, seed):
        engine.submit(event)
    status = engine.status("machines")
    return status.value / status.bound


def main(seeds: int = 60) -> None:
    print(f"{'policy':<16} mean ± standard error, of {seeds} farms with {ARRIVALS} jobs")
    for policy in SOLVERS.policies:
        ratios = [ratio(policy, seed) for seed in range(seeds)]
        print(f"{policy:<16} {fmean(ratios):.3f} ± {stdev(ratios) / seeds**0.5:.3f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
