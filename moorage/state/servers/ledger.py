"""The ledger of a `servers` pool: as many identical servers as are needed, each app on a set."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from heapq import nsmallest
from itertools import islice
from operator import itemgetter
from typing import Any

from sortedcontainers import SortedList

from moorage.events.reasons import Invalid, Reason, Rejected, reason
from moorage.events.servers import App, Replicas, ServersPool
from moorage.state.fixed import from_fixed, to_fixed
from moorage.state.ledger import Allocation, Ledger, Report, copy_placement
from moorage.state.names import SpareNames, natural_order
from moorage.state.servers.antichain import Antichain, ServerSet
from moorage.state.servers.bound import SizeHistogram

MAX_DESCRIBED_SERVERS = 1_000
MAX_DESCRIBED_COPIES = 5_000


def as_replicas(servers: Iterable[str]) -> Replicas:
    return {"servers": sorted(servers, key=natural_order)}


class ServersLedger(Ledger[App, Replicas]):
    """A server exists while it holds a copy. A pin may bring servers of any name."""

    def __init__(self, pool: ServersPool) -> None:
        super().__init__()
        self.capacity = to_fixed(pool.capacity)
        self.replicas = pool.replicas or 1
        self.load: dict[str, int] = {}
        self.total_load = 0
        self.sets = Antichain()
        self.histogram = SizeHistogram(self.capacity, self.replicas)
        self._spare_names = SpareNames("s")
        # The servers that can take another app, as (room, *natural_order(name)).
        self._by_room: SortedList[tuple[int, int, str]] = SortedList()
        self._listed: dict[str, tuple[int, int, str]] = {}

    def room(self, server: str) -> int:
        return self.capacity - self.load.get(server, 0)

    def with_room(self, size: int, *, emptiest_first: bool = False) -> Iterator[str]:
        """The servers in use that could take a copy of this size, fullest first."""
        return map(itemgetter(2), self._by_room.irange((size, 0, ""), reverse=emptiest_first))

    def new_servers(self, count: int) -> list[str]:
        """Names that are neither in use nor drained."""
        return list(islice(self._spare_names, count))

    def parts(self, arrival: App, placement: Replicas) -> Collection[str]:
        return placement["servers"]

    def resources(self) -> Collection[str]:
        return ("size",)

    def usage(self, arrival: App) -> Mapping[str, int]:
        return {"size": to_fixed(arrival.size)}

    def has_target(self, name: str) -> bool:
        # An idle server can be drained too, or else the next app might reopen it.
        return name in self.load or self._spare_names.number_of(name) is not None

    def check(self, arrival: App, placement: Replicas) -> Reason | None:
        names = placement["servers"]
        servers = frozenset(names)
        if not names or len(servers) < len(names):
            message = "pin.servers: needs one or more servers, each named once"
            return reason(Invalid.BAD_PLACEMENT, message, field="pin.servers")
        if (missing := self.replicas - len(names)) > 0:
            message = f"the pool needs {self.replicas} copies of an app, and this is {len(names)}"
            return reason(Rejected.TOO_FEW_REPLICAS, message, shortfall=missing)
        for name in names:
            if name in self.drained:
                return reason(Rejected.DRAINED, f"server {name!r} is drained", at=name)
        return self._overflow(arrival, min(names, key=self.room)) or self._clash(servers)

    def _overflow(self, arrival: App, server: str) -> Reason | None:
        room = self.room(server)
        shortfall = from_fixed(to_fixed(arrival.size) - room)
        if shortfall <= 0:
            return None
        which = f"server {server!r}" if server in self.load else "even an empty server"
        message = f"{which} has room for {from_fixed(room):.12g}, which is {shortfall:.12g} short"
        return reason(Rejected.CAPACITY, message, at=server, shortfall=shortfall)

    def _clash(self, servers: ServerSet) -> Reason | None:
        other = min(self.sets.clashes(servers), key=self.sets.owner.__getitem__, default=None)
        if other is None:
            return None
        app = self.sets.owner[other]
        if servers <= other:
            message = f"a failure of {app!r} would take down every copy of this app"
        else:
            message = f"a failure of this app would take down every copy of {app!r}"
        return reason(Rejected.NOT_ROBUST, message, app=app)

    def find(self, arrival: App) -> Replicas | Reason:
        servers = self.new_servers(self.replicas)
        return self._overflow(arrival, servers[0]) or as_replicas(servers)

    def _shift(self, allocation: Allocation[App, Replicas], sign: int) -> None:
        if sign > 0:
            self.sets.add(frozenset(allocation.placement["servers"]), allocation.arrival.id)
        else:
            self.sets.remove(frozenset(allocation.placement["servers"]))
        size = to_fixed(allocation.arrival.size)
        self.histogram.count(size, sign)
        for server in allocation.placement["servers"]:
            was_idle = server not in self.load
            self.load[server] = self.load.get(server, 0) + sign * size
            self.total_load += sign * size
            if server not in self.sets.through:
                del self.load[server]
            if was_idle or server not in self.load:
                self._remark(server)
            self._relist(server)

    def set_drained(self, target: str, drained: bool) -> None:
        super().set_drained(target, drained)
        self._remark(target)
        self._relist(target)

    def _remark(self, server: str) -> None:
        self._spare_names.mark(server, taken=server in self.load or server in self.drained)

    def _relist(self, server: str) -> None:
        if entry := self._listed.pop(server, None):
            self._by_room.remove(entry)
        dedicated = frozenset((server,)) in self.sets.owner
        if server in self.load and server not in self.drained and not dedicated:
            entry = self._listed[server] = (self.room(server), *natural_order(server))
            self._by_room.add(entry)

    def report(self) -> Report:
        total = self.capacity * len(self.load)
        return Report(
            objective="servers",
            value=len(self.load),
            bound=self.histogram.bound(),
            maximise=False,
            use=self.total_load / total if total else 0.0,
            headroom=from_fixed(total - self.total_load),
        )

    def describe(self) -> dict[str, Any]:
        names = self.load.keys() | self.drained
        shown = nsmallest(MAX_DESCRIBED_SERVERS, names, key=natural_order)
        apps = self._describe_apps(shown)
        return {
            "capacity": from_fixed(self.capacity),
            "replicas": self.replicas,
            "servers": [
                {
                    "id": name,
                    "load": from_fixed(self.load.get(name, 0)),
                    "apps": len(self.sets.through.get(name, ())),
                    "drained": name in self.drained,
                }
                for name in shown
            ],
            "apps": apps,
            "left_out": {"servers": len(names) - len(shown), "apps": len(self.live) - len(apps)},
        }

    def _describe_apps(self, shown: list[str]) -> list[dict[str, Any]]:
        """The oldest apps that have all their copies on the servers shown."""
        within, apps, copies = set(shown).issuperset, [], 0
        for app, placement, *_ in self.allocations():
            if within(placement["servers"]):
                copies += len(placement["servers"])
                if copies > MAX_DESCRIBED_COPIES:
                    break
                apps.append({"id": app.id, "size": app.size, **copy_placement(placement)})
        return apps
