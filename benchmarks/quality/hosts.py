"""Elastic pools, judged by host time; and fleets, by how much of their scarcest is placed."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from random import Random
from typing import Any, NamedTuple

from benchmarks.quality.family import Event, Family, Suite
from moorage import Engine
from moorage.replay.generate import fleet, hosts

Predict = Callable[[float, Random], float | None]
_DAY_S = 86_400


class Vm(NamedTuple):
    start_s: float
    lifetime_s: float
    cpu: float
    memory: float
    owner: str | None = None


def as_log(
    vms: Iterable[Vm], rng: Random, predict: Predict = lambda life, rng: life
) -> Iterator[Event]:
    yield {"type": "pool", "pool": "p", "kind": "hosts", "host": {"cpu": 64, "memory": 256}}
    steps: list[tuple[float, int, Event]] = []
    for number, vm in enumerate(vms):
        arrival = {
            "type": "vm",
            "resources": {"cpu": vm.cpu, "memory": vm.memory},
            "owner": vm.owner,
        }
        steps.append(
            (vm.start_s, 1, arrival | {"id": number, "lifetime": predict(vm.lifetime_s, rng)})
        )
        steps.append((vm.start_s + vm.lifetime_s, 0, {"type": "release", "id": number}))
    last_s = max(time_s for time_s, is_arrival, _ in steps if is_arrival)
    for time_s, _, event in sorted(steps, key=lambda step: step[:2]):
        if time_s <= last_s:
            yield {"pool": "p", "time": time_s, **event}


def tenants(
    rng: Random,
    count: int = 6000,
    spread: float = 1.5,
    cores: tuple[float, ...] = (1, 2, 2, 4, 8, 16),
    drift: float = 0.0,
) -> Iterator[Vm]:
    """Each tenant has a usual lifetime. With `drift`, sizes and lifetimes change on the way."""
    usual_s = [rng.lognormvariate(8.5, spread) for _ in range(40)]
    now_s = 0.0
    for number in range(count):
        now_s += rng.expovariate(count / (3 * _DAY_S)) / (
            1 + 0.5 * math.sin(now_s * math.tau / _DAY_S)
        )
        tenant, growth = rng.randrange(40), 1 + drift * number / count
        cpu = min(rng.choice(cores) * round(growth), 64)
        lifetime_s = round(usual_s[tenant] * rng.lognormvariate(0, 0.4) / growth) + 60
        yield Vm(
            round(now_s), lifetime_s, cpu, min(cpu * rng.choice((2, 4, 4, 8)), 256), f"t{tenant}"
        )


def bursts(
    rng: Random, short_cores: tuple[int, ...], long_share: float, short_s: float
) -> Iterator[Vm]:
    """A burst of short VMs each day, with a few among them that last for days."""
    for day in range(4):
        for number in range(600):
            is_long = rng.random() < long_share
            cpu, usual_s = (1, 1.5 * _DAY_S) if is_long else (rng.choice(short_cores), short_s)
            yield Vm(day * _DAY_S + number // 10, round(usual_s * rng.uniform(0.6, 1.4)), cpu, cpu)


def noisy(sigma: float, factor: float = 1.0) -> Predict:
    return lambda life, rng: factor * life * rng.lognormvariate(0, sigma)


_EXACT = noisy(0)


def _tenants(predict: Predict = _EXACT, **options: Any) -> Callable[[Random], Iterator[Event]]:
    return lambda rng: as_log(list(tenants(rng, **options)), rng, predict)


def _bursts(*options: Any) -> Callable[[Random], Iterator[Event]]:
    return lambda rng: as_log(list(bursts(rng, *options)), rng)


ELASTIC = Suite(
    [
        Family("cloud", partial(hosts.events, "p", 6000, per_day=4000, noise=0), True),
        Family("cloud, close", partial(hosts.events, "p", 6000, per_day=4000, noise=0.4), True),
        Family("cloud, noisy", partial(hosts.events, "p", 6000, per_day=4000, noise=1), True),
        Family("bursts of small VMs", _bursts((1, 2), 0.03, 900), True),
        Family("tenants", _tenants()),
        Family("few hosts", _tenants(count=1500)),
        Family("many hosts", _tenants(count=20_000)),
        Family("large VMs", _tenants(count=2500, cores=(8, 16, 24, 32, 48))),
        Family("odd sizes", _tenants(cores=tuple(0.7 * n for n in range(1, 30)))),
        Family("like lifetimes", _tenants(spread=0.1)),
        Family("drift", _tenants(drift=3)),
        Family("stragglers", _bursts((8, 16, 31), 0.2, 1200)),
        Family("noise of 0.5", _tenants(noisy(0.5))),
        Family("noise of 2", _tenants(noisy(2))),
        Family("wrong unit", _tenants(noisy(0, 1000))),
        Family("a few overrun", _tenants(lambda life, rng: 300 if rng.random() < 0.03 else life)),
        Family("half missing", _tenants(lambda life, rng: rng.choice([life, None]))),
        Family("random predictions", _tenants(lambda life, rng: rng.lognormvariate(8, 2))),
        Family("no predictions", _tenants(lambda life, rng: None)),
    ],
    ("first-fit", "best-fit"),
    seeds=8,
)


def asked_over_placed(engine: Engine, events: Iterable[Event]) -> float:
    asked, placed = Counter[str](), Counter[str]()
    for event in events:
        decision = engine.submit(event)
        if event["type"] == "vm":
            amounts = dict(event.get("resources", {}))
            for kind, ask in event.get("devices", {}).items():
                amounts |= {f"{kind}.{name}": ask["count"] * n for name, n in ask["each"].items()}
            asked.update(amounts)
            placed.update(amounts if decision.placement else {})
    capacity = Counter[str]()
    for host in engine.describe(engine.pools()[0])["hosts"]:
        capacity.update(host["capacity"])
    scarcest = max(asked, key=lambda name: asked[name] / capacity[name])
    return asked[scarcest] / placed[scarcest]


def filling(
    rng: Random, numa: bool, ratios: tuple[int, ...], cores: tuple[float, ...]
) -> Iterator[Event]:
    """Unlike hosts, of two NUMA nodes or of none, asked for all that they have of something."""
    models = [(rng.choice((16, 24, 48)), rng.choice((1, 2, 4, 8))) for _ in range(120)]
    nodes = [{"cpu": cpu, "memory": cpu * ratio} for cpu, ratio in models]
    hardware = [
        {"devices": {"numa": [node, node]}} if numa else {"resources": node} for node in nodes
    ]
    yield {
        "type": "pool",
        "pool": "p",
        "kind": "hosts",
        "hosts": [{"id": n, **h} for n, h in enumerate(hardware)],
    }
    left = Counter({name: (1 + numa) * sum(node[name] for node in nodes) for name in nodes[0]})
    for number in range(10**6):
        each = {"cpu": (cpu := rng.choice(cores)), "memory": cpu * rng.choice(ratios)}
        count = 2 if numa and rng.random() < 0.2 else 1
        ask = {"devices": {"numa": {"count": count, "each": each}}} if numa else {"resources": each}
        yield {"type": "vm", "pool": "p", "id": number, **ask}
        left.subtract({name: count * amount for name, amount in each.items()})
        if min(left.values()) <= 0:
            return


FLEETS = Suite(
    [
        Family("GPU fleet", partial(fleet.events, "p", 800), True),
        Family("large GPU fleet", partial(fleet.events, "p", 2000)),
        Family("NUMA", partial(filling, numa=True, ratios=(2, 4), cores=(2, 4, 8, 16))),
        Family("skewed ratios", partial(filling, numa=False, ratios=(1, 2, 8), cores=(1, 2, 4, 8))),
        Family(
            "odd sizes",
            partial(
                filling, numa=False, ratios=(2, 3, 5), cores=tuple(0.37 * n for n in range(2, 40))
            ),
        ),
    ],
    ("first-fit", "best-fit", "least-allocated"),
    seeds=6,
    cost=asked_over_placed,
)
