"""Fills a synthetic hall until its first rejection, as the rack paper's simulation does."""

import time
from collections.abc import Callable
from itertools import count
from random import Random
from typing import Any, NamedTuple

from moorage import Engine
from moorage.replay.generate.hall import RoomShape, layout, request


class Hall(NamedTuple):
    rooms: int = 2
    shape: RoomShape = RoomShape()
    request: Callable[[Random], dict[str, Any]] = request
    history: int = 200


class Run(NamedTuple):
    stranded: float  # the share of UPS capacity unused after the first batch with a rejection
    placed: int
    seconds: list[float]  # of CPU, for each decision


def fill(
    hall: Hall, policy: str, batch: int, seed: int, settings: dict[str, Any] | None = None
) -> Run:
    rng, engine, seconds = Random(seed), Engine(), []
    history = [hall.request(rng) for _ in range(hall.history)]
    pool = {"type": "pool", "pool": "p", "kind": "hall", "policy": policy, "settings": settings}
    declared = engine.submit(pool | layout(hall.rooms, hall.shape) | {"history": history})
    assert declared.status == "applied", declared.reason
    for number in count():
        items = [
            {"type": "racks", "pool": "p", "id": f"{number}.{item}", **hall.request(rng)}
            for item in range(batch)
        ]
        together = {"type": "batch", "pool": "p", "id": str(number), "items": items}
        started = time.process_time()
        decision = engine.submit(together if batch > 1 else items[0])
        seconds.append(time.process_time() - started)
        if any(answer.status != "placed" for answer in decision.items or [decision]):
            break
    status = engine.status("p")
    return Run(1 - status.value / status.bound, status.live, seconds)
