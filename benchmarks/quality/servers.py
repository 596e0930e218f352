"""Replicated apps, judged by the servers that they take."""

from collections.abc import Callable, Iterator
from functools import partial
from random import Random

from benchmarks.quality.family import Event, Family, Suite
from moorage.replay.generate import servers

SIZES: dict[str, Callable[[Random], float]] = {
    "normal": lambda rng: min(16, max(4, round(rng.gauss(10, 2.6)))),  # the paper's
    "uniform": lambda rng: round(rng.uniform(1, 19), 2),
    "log-normal": lambda rng: round(min(60, rng.lognormvariate(1.8, 1)), 2),
}


def apps(
    rng: Random, sizes: str, capacity: int, count: int, batch: bool = False
) -> Iterator[Event]:
    yield {"type": "pool", "pool": "p", "kind": "servers", "capacity": capacity}
    items = [{"type": "app", "pool": "p", "id": n, "size": SIZES[sizes](rng)} for n in range(count)]
    yield from [{"type": "batch", "pool": "p", "id": "all", "items": items}] if batch else items


def _apps(sizes: str, capacity: int, count: int, for_fitting: bool = False) -> Family:
    log = partial(apps, sizes=sizes, capacity=capacity, count=count)
    return Family(f"{count} {sizes}, {capacity // 10} to a server", log, for_fitting)


SERVERS = Suite(
    [
        *(_apps("normal", capacity, 200, True) for capacity in (64, 256, 512)),
        _apps("uniform", 100, 500),
        _apps("uniform", 400, 100),
        _apps("uniform", 500, 700),
        _apps("log-normal", 300, 2000),
        _apps("uniform", 2000, 1000),
        _apps("uniform", 2000, 10_000),
        Family("one batch", partial(apps, sizes="log-normal", capacity=256, count=250, batch=True)),
        Family("churn", partial(servers.events, "p", 1500)),
    ],
    ("first-fit",),
    seeds=3,
)
