"""Power pools and halls, judged by the power placed before the first rejection."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import count
from random import Random

from benchmarks.quality.family import Event, Family, Suite, objective_over_bound
from moorage import Engine
from moorage.replay.generate.hall import RoomShape, layout, request

CAPACITY = 1000
MIXES: dict[str, Callable[[Random], float]] = {
    "narrow": lambda rng: rng.randint(40, 500),
    "wide": lambda rng: rng.randint(20, 1000),
    "catalogue": lambda rng: rng.choices([75, 173, 311, 457, 820], [6, 6, 4, 3, 1])[0],
    "long-tail": lambda rng: round(min(990, rng.lognormvariate(4.8, 0.8)), 1),
    "two-humps": lambda rng: round(rng.gauss(90, 15) if rng.random() < 0.7 else rng.gauss(620, 50)),
    "small": lambda rng: round(rng.uniform(10, 80), 2),
}


def overfull(rng: Random, devices: int, failover: int, mixes: tuple[str, ...]) -> Iterator[Event]:
    """Demands for more than the pool holds, from each of the mixes in turn."""
    limits = {"capacity": CAPACITY, "failover_capacity": failover}
    yield {"type": "pool", "pool": "p", "kind": "power", "devices": devices, **limits}
    offered = 0.0
    for number in count():
        if offered >= devices * CAPACITY:
            return
        power = MIXES[mixes[int(offered / (devices * CAPACITY) * len(mixes))]](rng)
        yield {"type": "demand", "pool": "p", "id": number, "power": power}
        offered += power


def _power(devices: int, failover: int, *mixes: str, for_fitting: bool = False) -> Family:
    log = partial(overfull, devices=devices, failover=failover, mixes=mixes)
    return Family(f"{' then '.join(mixes)}, {devices} devices", log, for_fitting)


POWER = Suite(
    [
        *(_power(40, 1333, mix, for_fitting=True) for mix in ("narrow", "wide", "catalogue")),
        *(_power(12, 1250, mix) for mix in ("long-tail", "two-humps", "small")),
        *(_power(100, 1000, mix) for mix in ("long-tail", "two-humps", "small")),
        _power(60, 1333, "small", "wide"),
        _power(60, 1333, "wide", "small"),
    ],
    ("first-fit", "best-fit"),
    seeds=6,
)


def dense_racks_in_watts(rng: Random) -> Event:
    power = round(rng.choice([4000, 8000, 8000, 17_000]) * rng.uniform(0.9, 1.1))
    return {"count": rng.choice([1, 2, 3, 6, 6, 12]), "power": power, "cooling": power / 10}


def hall(
    rng: Random,
    rooms: int = 2,
    shape: RoomShape = RoomShape(),  # noqa: B008
    draw: Callable[[Random], Event] = request,
    history: int = 200,
    batch: int = 1,
    **declared: object,
) -> Iterator[Event]:
    """Requests without end."""
    past = [draw(rng) for _ in range(history)]
    yield {
        "type": "pool",
        "pool": "p",
        "kind": "hall",
        "history": past,
        **layout(rooms, shape),
        **declared,
    }
    for number in count():
        items = [
            {"type": "racks", "pool": "p", "id": f"{number}.{n}", **draw(rng)} for n in range(batch)
        ]
        yield (
            {"type": "batch", "pool": "p", "id": number, "items": items} if batch > 1 else items[0]
        )


def until_rejection(engine: Engine, events: Iterable[Event]) -> float:
    for event in events:
        decision = engine.submit(event)
        if any(answer.reason for answer in decision.items or [decision]):
            break
    return objective_over_bound(engine, ())


_IN_WATTS = RoomShape(ups_capacity=700_000, rows=30, tiles=6)
HALL = Suite(
    [
        Family("the paper's", hall, True),
        Family("few tiles", partial(hall, shape=RoomShape(rows=30, ups_capacity=950)), True),
        Family("four groups to a row", partial(hall, shape=RoomShape(groups=4, tiles=5)), True),
        Family(
            "one room of six UPSs",
            partial(hall, rooms=1, shape=RoomShape(upses=6, rows=60, failover_ratio=1.2)),
            True,
        ),
        Family(
            "dense racks, in watts", partial(hall, shape=_IN_WATTS, draw=dense_racks_in_watts), True
        ),
        Family("three rooms, no history", partial(hall, rooms=3, history=0)),
        Family(
            "five UPSs",
            partial(hall, rooms=1, shape=RoomShape(upses=5, rows=50, failover_ratio=1.25)),
        ),
        Family(
            "three groups, in batches", partial(hall, shape=RoomShape(groups=3, tiles=7), batch=10)
        ),
    ],
    ("first-fit",),
    seeds=5,
    cost=until_rejection,
)
