"""Synthetic logs."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import zip_longest
from random import Random
from typing import Any

from moorage.replay.generate import fleet, hall, hosts, machines, network, power, servers

# Each takes the pool's name, the number of arrivals and a random source.
_GENERATORS: Mapping[str, Callable[[str, int, Random], Iterable[dict[str, Any]]]] = {
    "power": power.events,
    "hall": hall.events,
    "hosts": hosts.events,
    "machines": machines.events,
    "network": network.events,
    "servers": servers.events,
    "fleet": fleet.events,  # a second sort of `hosts` pool
}
NAMES = tuple(_GENERATORS)
EVERY_KIND = NAMES[:-1]


def generate(
    kinds: Iterable[str] = EVERY_KIND, arrivals: int = 200, seed: int = 0
) -> Iterator[dict[str, Any]]:
    """One pool of each kind, named after it and given `arrivals` arrivals, interleaved."""
    streams = [
        _GENERATORS[kind](kind, arrivals, Random(f"{seed}/{kind}")) for kind in dict.fromkeys(kinds)
    ]
    for turn in zip_longest(*streams):
        yield from (event for event in turn if event is not None)
