"""Steady churn at a chosen size, drawn from the VMs of a log. Shared by the `hosts` benchmarks."""

import argparse
from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import count
from random import Random
from typing import Any

import orjson

from moorage import Engine
from moorage.replay.files import read_records
from moorage.replay.generate import generate

Event = dict[str, Any]


def add_log_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", nargs="?", help="with one elastic pool; by default, a generated one")


def read_log(log: str | None, arrivals: int = 20_000) -> list[Event]:
    return list(map(orjson.loads, read_records(log)) if log else generate(["hosts"], arrivals))


def sample_vms(log: str | None) -> tuple[Event, list[Event]]:
    events = read_log(log)
    declaration = next(event for event in events if "host" in event)
    vms = [e for e in events if e["type"] == "vm" and e["pool"] == declaration["pool"]]
    return declaration, Random(0).sample(vms, min(len(vms), 20_000))


class Churn:
    """An engine filled to a number of busy hosts, and records that replace each VM as it ends."""

    def __init__(self, declaration: Event, vms: list[Event], hosts: int, policy: str) -> None:
        self.engine = Engine(force_policy=policy)
        self._pool, self._vms = declaration["pool"], vms
        self._rng, self._numbers = Random(0), count()
        self._departures: list[tuple[float, int]] = []
        self.engine.submit(declaration)
        names: set[str] = set()
        while len(names) < hosts:
            names.update((self.engine.submit(self._arrival(0)).placement or {}).values())
        self.live_vms = len(self._departures)
        self.records = self._records()

    def busy_hosts(self) -> int:
        return int(self.engine.describe(self._pool)["busy_hosts"])

    def _arrival(self, now_s: float) -> bytes:
        vm, number = self._rng.choice(self._vms), next(self._numbers)
        lifetime_s = vm.get("lifetime", 3600) * self._rng.uniform(0.9, 1.1)
        heappush(self._departures, (now_s + lifetime_s, number))
        return orjson.dumps(vm | {"id": f"v{number}", "time": now_s})

    def _records(self) -> Iterator[bytes]:
        while True:
            now_s, number = heappop(self._departures)
            release = {"type": "release", "pool": self._pool, "id": f"v{number}", "time": now_s}
            yield orjson.dumps(release)
            yield self._arrival(now_s)
