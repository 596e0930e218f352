"""Farms of machines, judged by makespan; and networks, by the busiest link."""

from collections import deque
from collections.abc import Iterator
from functools import partial
from random import Random

from benchmarks.quality.family import Event, Family, Suite
from moorage.replay.generate import machines, network


def farm(
    rng: Random,
    count: int = 32,
    per_machine: int = 12,
    speeds: tuple[float, ...] = (0.25, 0.5, 1, 1, 2, 4),
    spread: float = 0.5,
    overruns: float = 0.0,
    bias: float = 1.0,
    observed_after: int | None = None,
) -> Iterator[Event]:
    """Each job states eight earlier runs of its type. A share `overruns` takes far longer."""
    listed = [{"id": number, "speed": rng.choice(speeds)} for number in range(count)]
    yield {"type": "pool", "pool": "p", "kind": "machines", "machines": listed}
    types = [(rng.lognormvariate(3.2, 0.5), rng.uniform(0.1, 1) * spread) for _ in range(12)]
    running: deque[Event] = deque()
    for number in range(count * per_machine):
        median, sigma = rng.choice(types)
        *past, real = (round(median * rng.lognormvariate(0, sigma), 2) for _ in range(9))
        real *= bias * (rng.uniform(3, 10) if rng.random() < overruns else 1)
        yield {"type": "job", "pool": "p", "id": number, "size": {"values": past}}
        running.append({"type": "observe", "pool": "p", "id": number, "size": real})
        if len(running) > (observed_after or count):
            yield running.popleft()
    yield from running


MACHINES = Suite(
    [
        Family("generated", partial(machines.events, "p", 400), True),
        Family("rare overruns", partial(farm, overruns=0.004), True),
        Family("overruns", partial(farm, overruns=0.03), True),
        Family("nearly sure", partial(farm, spread=0.1), True),
        Family("calm", farm),
        Family("few machines", partial(farm, count=6, per_machine=30)),
        Family("few jobs each", partial(farm, count=64, per_machine=4)),
        Family("like speeds", partial(farm, speeds=(1,))),
        Family("one fast in ten", partial(farm, speeds=(1,) * 9 + (10,), overruns=0.01)),
        Family("very doubtful", partial(farm, spread=1.2)),
        Family("frequent overruns", partial(farm, count=24, per_machine=20, overruns=0.08)),
        Family("all twice as long", partial(farm, bias=2)),
        Family("observed at the end", partial(farm, overruns=0.01, observed_after=10**6)),
    ],
    ("earliest-finish", "least-loaded"),
    seeds=40,
)


def mesh(rng: Random, side: int, flows: int, tail: float, hubs: int = 0) -> Iterator[Event]:
    """A grid. With `hubs`, every flow ends at one of so many nodes."""
    nodes = [(x, y) for x in range(side) for y in range(side)]
    pairs = [(a, b) for a in nodes for b in nodes if abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1]
    links = [{"from": str(a), "to": str(b), "capacity": rng.choice((10, 10, 40))} for a, b in pairs]
    yield {"type": "pool", "pool": "p", "kind": "network", "links": links}
    sinks = rng.sample(nodes, hubs or len(nodes))
    for number in range(flows):
        ends = {"from": str(rng.choice(nodes)), "to": str(rng.choice(sinks))}
        yield {
            "type": "flow",
            "pool": "p",
            "id": number,
            **ends,
            "size": rng.lognormvariate(-2, tail),
        }


NETWORK = Suite(
    [
        Family("ring with shortcuts", partial(network.events, "p", 600), True),
        Family("larger ring", partial(network.events, "p", 2000)),
        Family("grid", partial(mesh, side=5, flows=800, tail=0.5)),
        Family("elephants", partial(mesh, side=5, flows=400, tail=1.8)),
        Family("hubs", partial(mesh, side=6, flows=800, tail=0.5, hubs=3)),
        Family("few flows", partial(mesh, side=4, flows=25, tail=0.5)),
    ],
    ("fewest-hops",),
    seeds=5,
)
