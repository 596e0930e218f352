"""The `power` policies beside their theorems, which stop counting where a policy first gives up.

Run as `python -m benchmarks.power_proofs`. It also searches for inputs on which `auto`, which has
no guard in a power pool, falls furthest below `cliques`.
"""

from random import Random
from statistics import fmean

from benchmarks.quality.power import CAPACITY, overfull
from moorage import Engine

CASES = (("wide", 240), ("small", 240), ("wide", 2400), ("small", 2400))
SEARCH_STEPS = 150


def before_fallback(policy: str, mix: str, devices: int, seed: int) -> float:
    """The power placed by then, over the bound."""
    engine, placed, is_stopped = Engine(force_policy=policy), 0.0, False
    for event in overfull(Random(seed), devices, 1333, (mix,)):
        is_stopped |= engine.submit(event).policy != policy
        placed += 0 if is_stopped else event.get("power", 0)
    return placed / engine.status("p").bound


def placed_first(policy: str, devices: int, runs: list[tuple[int, int]]) -> float:
    """Before the first rejection. The input is runs of like demands, each a power and a count."""
    engine = Engine(force_policy=policy)
    limits = {"capacity": CAPACITY, "failover_capacity": CAPACITY}
    engine.submit({"type": "pool", "pool": "p", "kind": "power", "devices": devices, **limits})
    for number, power in enumerate(power for power, count in runs for _ in range(count)):
        if engine.submit({"type": "demand", "pool": "p", "id": number, "power": power}).reason:
            break
    return engine.status("p").value


def worst_input(devices: int, rng: Random) -> tuple[float, list[tuple[int, int]]]:
    def a_run() -> tuple[int, int]:
        return rng.choice([1, 20, 100, 333, 500, 667, 1000]), rng.randint(1, 2 * devices)

    worst, runs = 2.0, [a_run() for _ in range(3)]
    for _ in range(SEARCH_STEPS):
        tried = [a_run() if rng.random() < 0.4 else run for run in runs]
        ratio = placed_first("auto", devices, tried) / placed_first("cliques", devices, tried)
        worst, runs = (ratio, tried) if ratio <= worst else (worst, runs)
    return worst, runs


def main() -> None:
    for policy in ("cliques", "learn-and-pack"):
        for mix, devices in CASES:
            seeds = range(3 if devices < 1000 else 1)
            share = fmean(before_fallback(policy, mix, devices, seed) for seed in seeds)
            print(
                f"{policy:15}{mix:6}{devices:5} devices: {share:.2f} before the first fallback",
                flush=True,
            )
    for devices in (6, 16):
        ratio, runs = worst_input(devices, Random(devices))
        print(
            f"{devices} devices: auto places {ratio:.3f} of what cliques does, on {runs}",
            flush=True,
        )


if __name__ == "__main__":
    main()
