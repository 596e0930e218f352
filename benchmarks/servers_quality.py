"""Servers used over the paper's "ideal", for apps that come singly and as one batch.

Run as `python -m benchmarks.servers_quality`. Each figure is a mean over the paper's experiment:
capacities of 64 to 512, and 25 to 250 apps. The paper's sizes are the first row.
"""

from collections.abc import Callable, Sequence
from itertools import product
from math import ceil
from random import Random
from statistics import mean

from moorage import Engine
from moorage.state.servers.bound import ideal_servers

SIZES: dict[str, Callable[[Random], float]] = {
    "normal": lambda rng: min(16, max(4, round(rng.gauss(10, 2.6)))),
    "uniform": lambda rng: rng.uniform(1, 19),
    "log-normal": lambda rng: min(60, rng.lognormvariate(1.8, 1)),
    "powers of 2": lambda rng: 2 ** rng.randrange(6),
}
# A policy, and whether it is given one batch.
COLUMNS = [("first-fit", False), ("auto", False), ("robust-first-fit", True), ("auto", True)]


def place(policy: str, capacity: float, sizes: Sequence[float], *, batch: bool) -> Engine:
    engine = Engine(force_policy=policy)
    engine.submit({"type": "pool", "pool": "p", "kind": "servers", "capacity": capacity})
    apps = [{"type": "app", "id": f"a{number}", "size": size} for number, size in enumerate(sizes)]
    for event in [{"type": "batch", "id": "all", "items": apps}] if batch else apps:
        engine.submit({"pool": "p", **event})
    assert engine.status("p").live == len(sizes)
    return engine


def main() -> None:
    headings = (f"{policy}, {'batch' if batch else 'singly'}" for policy, batch in COLUMNS)
    print(f"{'sizes':12}", *(f"{heading:>24}" for heading in headings))
    for name, draw in SIZES.items():
        rng, pools = Random(name), []
        for capacity, apps in product((64, 128, 256, 512), range(25, 251, 25)):
            sizes = [draw(rng) for _ in range(apps)]
            ideal = min(ideal_servers(apps, ceil(sum(sizes)), capacity, k) for k in range(1, 9))
            engines = (place(policy, capacity, sizes, batch=batch) for policy, batch in COLUMNS)
            pools.append([engine.status("p").value / ideal for engine in engines])
        print(f"{name:12}", *(f"{mean(column):24.3f}" for column in zip(*pools, strict=True)))


if __name__ == "__main__":
    main()
