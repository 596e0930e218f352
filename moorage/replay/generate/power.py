"""Power demands that nearly fill their pool."""

from collections.abc import Iterator
from random import Random
from typing import Any

from moorage.events import limits


def events(pool: str, arrivals: int, rng: Random) -> Iterator[dict[str, Any]]:
    yield {
        "type": "pool",
        "pool": pool,
        "kind": "power",
        "devices": min(max(4, arrivals // 8), limits.MAX_DEVICES),
        "capacity": 1000,
        "failover_capacity": 1250,
    }
    for number in range(arrivals):
        yield {"type": "demand", "pool": pool, "id": f"d{number}", "power": rng.randint(20, 220)}
