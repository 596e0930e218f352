"""CPU time for a decision as a `power` pool grows, from empty until it is full.

Run as `python -m benchmarks.power_scaling`. The target for `auto` is a ratio of at most 10.
"""

import time
from random import Random

from benchmarks.quality.power import overfull
from moorage import Engine
from moorage.solvers.power import SOLVERS

SMALL, LARGE = 240, 2400


def decision_us(policy: str, devices: int, pools: int) -> float:
    spent_s = decisions = 0
    for seed in range(pools):
        declaration, *demands = overfull(Random(seed), devices, 1200, ("narrow",))
        engine = Engine(force_policy=policy)
        engine.submit(declaration)
        start_s = time.process_time()
        for demand in demands:
            engine.submit(demand)
        spent_s += time.process_time() - start_s
        decisions += len(demands)
    return 1e6 * spent_s / decisions


def main() -> None:
    print(f"{'policy':16}{f'µs at {SMALL}':>12}{f'µs at {LARGE}':>12}{'ratio':>8}")
    for policy in SOLVERS.policies:
        decision_us(policy, 24, pools=1)  # loads the solvers
        small, large = decision_us(policy, SMALL, pools=3), decision_us(policy, LARGE, pools=1)
        print(f"{policy:16}{small:12.0f}{large:12.0f}{large / small:8.2f}")


if __name__ == "__main__":
    main()
