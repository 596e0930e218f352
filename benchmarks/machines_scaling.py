"""What a job's decision costs with 10,000 related machines, over what it costs with 100.

python -m benchmarks.machines_scaling
"""

import json
from collections.abc import Callable
from random import Random
from time import process_time

from moorage import Engine

POLICIES = ("auto", "related", "earliest-finish", "non-clairvoyant")
SPEEDS: dict[str, Callable[[Random], float]] = {
    "five speeds": lambda rng: rng.choice([0.25, 0.5, 1, 2, 4]),
    "all different": lambda rng: 2 ** rng.uniform(-2, 2),
}
TIMED_JOBS = 2_000


def job(name: str, rng: Random, **fields: object) -> str:
    size = {"values": [round(rng.lognormvariate(3, 0.6), 1) for _ in range(8)]}
    return json.dumps({"type": "job", "pool": "farm", "id": name, "size": size, **fields})


def microseconds_per_job(policy: str, count: int, speed: Callable[[Random], float]) -> float:
    rng, engine = Random(0), Engine(force_policy=policy)
    machines = [{"id": f"m{number}", "speed": speed(rng)} for number in range(count)]
    engine.submit({"type": "pool", "pool": "farm", "kind": "machines", "machines": machines})
    for number in range(count):  # so that no two loads are alike
        engine.submit(job(f"old{number}", rng, pin={"machine": f"m{number}"}))
    jobs = [job(f"new{number}", rng) for number in range(TIMED_JOBS)]
    start_s = process_time()
    statuses = {engine.submit(record).status for record in jobs}
    elapsed_s = process_time() - start_s
    assert statuses == {"placed"}
    return elapsed_s / TIMED_JOBS * 1e6


def main() -> None:
    print(f"{'policy':<16} {'speeds':<14} {'100':>8} {'10,000':>8}  ratio (target ≤ 3)")
    for policy in POLICIES:
        for name, speed in SPEEDS.items():
            small, large = (microseconds_per_job(policy, count, speed) for count in (100, 10_000))
            print(f"{policy:<16} {name:<14} {small:5.0f} µs {large:5.0f} µs  {large / small:.2f}")


if __name__ == "__main__":
    main()
