"""A ring with shortcuts, carrying bursty flows between sites of unequal weight."""

from collections.abc import Iterator
from itertools import accumulate
from math import isqrt
from random import Random
from typing import Any

_MAX_LIVE_FLOWS = 5_000  # beyond this, the oldest are released


def events(pool: str, arrivals: int, rng: Random) -> Iterator[dict[str, Any]]:
    sites = [f"n{number}" for number in range(min(max(4, isqrt(arrivals)), 60))]
    yield {"type": "pool", "pool": pool, "kind": "network", "links": _links(sites, rng)}
    weights = list(accumulate(rng.lognormvariate(0, 0.5) for _ in sites))
    typical = 50 * len(sites) / min(max(arrivals, 50), _MAX_LIVE_FLOWS)
    for number in range(arrivals):
        source = sink = ""
        while source == sink:
            source, sink = rng.choices(sites, cum_weights=weights, k=2)
        usual = round(typical * rng.lognormvariate(-0.5, 0.6), 3)
        size = {"values": [usual, round(4 * usual, 3)], "weights": [0.9, 0.1]}
        ends = {"from": source, "to": sink}
        yield {"type": "flow", "pool": pool, "id": f"f{number}", **ends, "size": size}
        if number >= _MAX_LIVE_FLOWS:
            yield {"type": "release", "pool": pool, "id": f"f{number - _MAX_LIVE_FLOWS}"}


def _links(sites: list[str], rng: Random) -> list[dict[str, Any]]:
    ring = zip(sites, [*sites[1:], sites[0]], strict=True)
    shortcuts = [rng.sample(sites, 2) for _ in sites]
    capacities = {
        (min(ends), max(ends)): rng.choice([100, 100, 400]) for ends in [*ring, *shortcuts]
    }
    return [
        {"from": source, "to": sink, "capacity": capacity}
        for (a, b), capacity in capacities.items()
        for source, sink in ((a, b), (b, a))
    ]
