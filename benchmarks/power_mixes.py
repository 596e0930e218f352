"""Synthetic `power` pools, each offered more than it can hold."""

from collections.abc import Callable, Iterator
from random import Random
from typing import Any

CAPACITY = 1000

MIXES: dict[str, Callable[[Random], float]] = {
    "narrow": lambda rng: rng.randint(40, 500),
    "wide": lambda rng: rng.randint(20, 1000),
    "catalogue": lambda rng: rng.choices([75, 173, 311, 457, 820], [6, 6, 4, 3, 1])[0],
    "long-tail": lambda rng: round(min(990, rng.lognormvariate(4.8, 0.8)), 1),
    "two-humps": lambda rng: round(rng.gauss(90, 15) if rng.random() < 0.7 else rng.gauss(620, 50)),
    "small": lambda rng: round(rng.uniform(10, 80), 2),
}


def overfull(devices: int, failover: int, mix: str, seed: int) -> Iterator[dict[str, Any]]:
    rng = Random(f"{devices}/{failover}/{mix}/{seed}")
    yield {
        "type": "pool",
        "pool": "p",
        "kind": "power",
        "devices": devices,
        "capacity": CAPACITY,
        "failover_capacity": failover,
    }
    offered = count = 0
    while offered <= devices * CAPACITY:
        power = MIXES[mix](rng)
        yield {"type": "demand", "pool": "p", "id": f"d{count}", "power": power}
        offered, count = offered + power, count + 1
