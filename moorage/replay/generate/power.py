"""Deployments, in kW, that nearly fill a site of 1 MW devices."""

from collections.abc import Iterator
from random import Random
from typing import Any

_CAPACITY_KW = 1000
_MAX_DEVICES = 2400
_RACK_KW = (8, 12, 17, 30)
_RACKS = (2, 4, 6, 10, 12)
_MEAN_KW = sum(_RACK_KW) / len(_RACK_KW) * sum(_RACKS) / len(_RACKS)


def events(pool: str, arrivals: int, rng: Random) -> Iterator[dict[str, Any]]:
    needed = max(4, round(arrivals * _MEAN_KW / (0.96 * _CAPACITY_KW)))
    yield {
        "type": "pool",
        "pool": pool,
        "kind": "power",
        "devices": min(needed, _MAX_DEVICES),
        "capacity": _CAPACITY_KW,
        "failover_capacity": 1250,
    }
    # A log too long for one site retires a deployment for each new one, once three quarters full.
    max_live = arrivals if needed <= _MAX_DEVICES else 0.75 * _MAX_DEVICES * _CAPACITY_KW / _MEAN_KW
    live: list[int] = []
    for number in range(arrivals):
        live.append(number)
        if len(live) > max_live:
            retired = live.pop(rng.randrange(len(live) - 1))
            yield {"type": "release", "pool": pool, "id": f"d{retired}"}
        power = rng.choice(_RACK_KW) * rng.choice(_RACKS)
        yield {"type": "demand", "pool": pool, "id": f"d{number}", "power": power}
