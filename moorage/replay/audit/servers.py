"""The constraints of a `servers` pool."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from moorage.events.base import Placement
from moorage.events.servers import App, ServersPool
from moorage.replay.audit.model import PoolModel, Violation, exact, require


class Model(PoolModel):
    def __init__(self, pool: ServersPool) -> None:
        self._capacity = exact(pool.capacity)
        self._replicas = pool.replicas or 1
        self._load: Counter[str] = Counter()
        self._apps_on: defaultdict[str, set[str]] = defaultdict(set)
        self._servers_of: dict[str, set[str]] = {}

    def add(self, arrival: App, placement: Placement) -> None:
        names = placement["servers"]
        own = self._servers_of[arrival.id] = set(names)
        neighbours = set[str]().union(*(self._apps_on[name] for name in own))
        for name in own:
            self._load[name] += exact(arrival.size)
            self._apps_on[name].add(arrival.id)
        require(len(own) == len(names), f"{arrival.id!r} has two copies on one server")
        require(len(own) >= self._replicas, f"{arrival.id!r} has too few copies")
        for name in names:
            require(self._load[name] <= self._capacity, f"server {name!r} is overloaded")
        servers_of = self._servers_of
        if tied := [app for app in neighbours if own <= servers_of[app] or servers_of[app] <= own]:
            raise Violation(f"one of {arrival.id!r} and {min(tied)!r} can take down the other")

    def remove(self, arrival: App, placement: Placement) -> None:
        for name in self._servers_of.pop(arrival.id):
            self._load[name] -= exact(arrival.size)
            self._apps_on[name].remove(arrival.id)

    def parts(self, arrival: App, placement: Placement) -> Iterable[str]:
        return list(placement["servers"])

    def has_room(self, arrival: App, drained: set[str]) -> bool:
        return exact(arrival.size) <= self._capacity  # there are always new servers
