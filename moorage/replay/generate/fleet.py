"""A fixed fleet of GPU and plain hosts in racks and zones, asked for a little more than it has."""

from collections.abc import Iterator
from heapq import heappop, heappush
from random import Random
from typing import Any

Event = dict[str, Any]

_ARRIVALS_PER_HOST = 10
_HOSTS_PER_RACK, _ZONES = 8, 3
# Cores, memory, GPUs, their model, and cost; then how common each is.
_MODELS = (
    (96, 384, 8, "large", 20),
    (64, 512, 2, "small", 5),
    (16, 128, 2, "small", 3),
    (48, 192, 0, None, 1),
)
_MODEL_WEIGHTS = (40, 30, 10, 20)
_GPU_ASKS = ((0, 0), (1, 0.25), (1, 0.45), (1, 0.7), (1, 1), (2, 1), (4, 1), (8, 1))
_ASK_WEIGHTS = (25, 10, 15, 12, 33, 3, 1, 1)
_RULES: tuple[Event, ...] = (
    {"same": ["rack"]},
    {"spread": ["zone"]},
    {"max_per": {"rack": 2}},
    {"max_per_host": 1},
)


def _host(number: int, rng: Random) -> Event:
    (model,) = rng.choices(_MODELS, _MODEL_WEIGHTS) if number else _MODELS[:1]
    cores, memory, gpus, name, cost = model
    rack = number // _HOSTS_PER_RACK
    host = {"id": f"n{number}", "resources": {"cpu": cores, "memory": memory}, "cost": cost}
    labels = {"rack": f"r{rack}", "zone": f"z{rack % _ZONES}"}
    if not gpus:
        return host | {"labels": labels}
    return host | {"labels": labels | {"gpu": name}, "devices": {"gpu": [{"share": 1}] * gpus}}


def _request(rng: Random) -> Event:
    ((count, share),) = rng.choices(_GPU_ASKS, _ASK_WEIGHTS)
    cores = rng.choice((3, 6, 11)) * max(count * share, 0.5) if count else rng.choice((4, 8, 24))
    request: Event = {
        "resources": {"cpu": round(cores, 2), "memory": round(cores * rng.choice((2, 4)))}
    }
    if count:
        request["devices"] = {"gpu": {"count": count, "each": {"share": share}}}
        if count == 1 and rng.random() < 0.15:
            request["labels"] = {"gpu": "small"}
    return request


def events(pool: str, arrivals: int, rng: Random) -> Iterator[Event]:
    """Most tasks outlast the log. Some come as groups, with a rule."""
    hosts = [_host(number, rng) for number in range(arrivals // _ARRIVALS_PER_HOST + 1)]
    yield {"type": "pool", "pool": pool, "kind": "hosts", "hosts": hosts}
    departures: list[tuple[int, str]] = []
    number = 0
    while number < arrivals:
        request, members = _request(rng), 1
        if rng.random() < 0.04:
            request, members = request | {"group": f"job{number}", **rng.choice(_RULES)}, 4
        for _ in range(min(members, arrivals - number)):
            now_s = 60 * number
            while departures and departures[0][0] <= now_s:
                end_s, name = heappop(departures)
                yield {"type": "release", "pool": pool, "id": name, "time": end_s}
            # Only early ones end, since a release of one that was turned away would be invalid.
            if number < arrivals / 2 and "group" not in request and rng.random() < 0.6:
                heappush(departures, (now_s + rng.randrange(60, 30 * arrivals + 61), f"t{number}"))
            yield {"type": "vm", "pool": pool, "id": f"t{number}", "time": now_s, **request}
            number += 1
