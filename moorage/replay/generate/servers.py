"""Apps for servers of 256 GB: a first deployment as one batch, then arrivals and releases."""

from collections.abc import Iterator
from random import Random
from typing import Any

_MAX_FIRST_BATCH = 500
_MAX_LIVE = 50_000
_RELEASES_PER_ARRIVAL = 0.25


def events(pool: str, arrivals: int, rng: Random) -> Iterator[dict[str, Any]]:
    def app(number: int) -> dict[str, Any]:
        size_gb = min(192, max(1, round(rng.lognormvariate(2.0, 0.6))))
        return {"type": "app", "id": f"app{number}", "size": size_gb}

    yield {"type": "pool", "pool": pool, "kind": "servers", "capacity": 256}
    live = list(range(min(arrivals // 4, _MAX_FIRST_BATCH)))
    if live:
        yield {"type": "batch", "pool": pool, "id": "first", "items": [app(n) for n in live]}
    for number in range(len(live), arrivals):
        if live and (len(live) >= _MAX_LIVE or rng.random() < _RELEASES_PER_ARRIVAL):
            leaving = live.pop(rng.randrange(len(live)))
            yield {"type": "release", "pool": pool, "id": f"app{leaving}"}
        live.append(number)
        yield {"pool": pool, **app(number)}
