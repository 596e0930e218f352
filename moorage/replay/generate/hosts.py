"""Cloud-like churn: tenants deploy like VMs together, on a daily rhythm, mostly briefly."""

import math
from collections.abc import Iterator
from heapq import heappop, heappush
from random import Random
from typing import Any

_HOST = {"cpu": 32, "memory": 128}
_CORES, _CORE_WEIGHTS = (1, 2, 4, 8, 16), (40, 28, 18, 11, 3)
_MEMORY_PER_CORE, _MEMORY_WEIGHTS = (2, 4, 8), (55, 35, 10)
_DAY_S = 86_400
_MEAN_DEPLOYMENT = 3


def events(
    pool: str, arrivals: int, rng: Random, *, per_day: float | None = None, noise: float = 0.3
) -> Iterator[dict[str, Any]]:
    """`per_day` VMs keep a thirtieth as many hosts busy. `noise` is a prediction's log error."""
    yield {"type": "pool", "pool": pool, "kind": "hosts", "host": dict(_HOST)}
    per_day = per_day or min(1000 + arrivals / 4, 80_000)
    departures: list[tuple[int, str]] = []
    clock_s, number = 0.0, 0
    while number < arrivals:
        rhythm = 1 + 0.6 * math.sin(2 * math.pi * clock_s / _DAY_S)
        clock_s += rng.expovariate(rhythm * per_day / _MEAN_DEPLOYMENT / _DAY_S)
        now_s = int(clock_s)
        while departures and departures[0][0] <= now_s:
            end_s, vm_id = heappop(departures)
            yield {"type": "release", "pool": pool, "id": vm_id, "time": end_s}
        count = min(1 + int(rng.expovariate(1 / (_MEAN_DEPLOYMENT - 0.5))), arrivals - number)
        (cores,) = rng.choices(_CORES, _CORE_WEIGHTS)
        (memory_per_core,) = rng.choices(_MEMORY_PER_CORE, _MEMORY_WEIGHTS)
        typical_s = min(rng.lognormvariate(math.log(3600), 1.9), 4 * _DAY_S)
        spread = {"group": f"app{number}", "max_per_host": 2} if rng.random() < 0.05 else {}
        for _ in range(count):
            lifetime_s = 60 + int(typical_s * rng.lognormvariate(0, 0.3))
            heappush(departures, (now_s + lifetime_s, f"v{number}"))
            yield {
                "type": "vm",
                "pool": pool,
                "id": f"v{number}",
                "time": now_s,
                "resources": {"cpu": cores, "memory": cores * memory_per_core},
                "lifetime": round(lifetime_s * rng.lognormvariate(0, noise)),
                **spread,
            }
            number += 1
