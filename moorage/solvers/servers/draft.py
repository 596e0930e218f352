"""A batch's assignment in the making: always robust, but servers may overflow for a while."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, combinations, islice
from random import Random

from sortedcontainers import SortedList

from moorage.solvers.servers.layouts import Layout, is_crowded
from moorage.state.servers import ServerSet, ServersLedger

Members = tuple[int, ...]  # places in `Draft.names`, ascending
Change = Mapping[int, Members]  # new sets for some apps

_SETS_SAMPLED = 16
_SETS_TESTED = 256


class Draft:
    """Apps are numbered by their place in `sizes`, which descend."""

    def __init__(
        self, ledger: ServersLedger, names: Sequence[str], sizes: Sequence[int], layout: Layout
    ) -> None:
        self.names, self.sizes = names, sizes
        self.room = [ledger.room(name) for name in names]
        self.by_room = SortedList((room, server) for server, room in enumerate(self.room))
        self.apps_on: list[list[int]] = [[] for _ in names]
        self.set_of: dict[int, Members] = {}
        self.owner: dict[Members, int] = {}
        self.overflow = 0
        self._ledger, self._copies = ledger, layout.copies
        self._groups: list[range] = []
        end = len(names)
        for count in layout.groups:
            self._groups.append(range(end - count, end))
            end -= count

    def server_sets(self) -> list[ServerSet]:
        return [self._named(self.set_of[app]) for app in range(len(self.sizes))]

    def _named(self, members: Members) -> ServerSet:
        return frozenset(map(self.names.__getitem__, members))

    def is_vacant(self, members: Members) -> bool:
        """Whether the set is of the layout, untaken, and safe beside the apps already placed."""
        if members in self.owner:
            return False
        inside = any(members[0] in group and members[-1] in group for group in self._groups)
        if inside != (len(members) > self._copies):
            return False
        return not self._ledger.live or self._ledger.sets.admits(self._named(members))

    def fill(self, rng: Random) -> bool:
        """Give each app, largest first, a set with much room. False if the sets run out."""
        crowded = is_crowded(len(self.names), self._copies, len(self.sizes))
        offers = self._offers_by_sampling(rng) if crowded else self._offers_by_room()
        for app, members in zip(range(len(self.sizes)), offers, strict=False):
            self.make({app: members})
        return len(self.set_of) == len(self.sizes)

    def _offers_by_room(self) -> Iterator[Members]:
        while True:
            # Most sets are vacant, so a few servers beyond the emptiest nearly always do.
            for extra in (2, _SETS_TESTED):
                servers = [server for _, server in self.by_room[-self._copies - extra :]]
                choices = islice(combinations(reversed(servers), self._copies), _SETS_TESTED)
                if found := next(filter(self.is_vacant, map(tuple, map(sorted, choices))), None):
                    yield found
                    break
            else:
                return

    def _offers_by_sampling(self, rng: Random) -> Iterator[Members]:
        across = combinations(range(len(self.names)), self._copies)
        inside = chain(*(combinations(group, self._copies + 1) for group in self._groups))
        room_of = self.room.__getitem__
        for family in (across, inside):
            vacant = list(filter(self.is_vacant, family))
            while vacant:
                sample = rng.choices(range(len(vacant)), k=_SETS_SAMPLED)
                best = max(sample, key=lambda place: sum(map(room_of, vacant[place])))
                vacant[best], vacant[-1] = vacant[-1], vacant[best]
                yield vacant.pop()

    def _loads_added(self, change: Change) -> dict[int, int]:
        added: dict[int, int] = {}
        for app, members in change.items():
            size = self.sizes[app]
            for server in self.set_of.get(app, ()):
                added[server] = added.get(server, 0) - size
            for server in members:
                added[server] = added.get(server, 0) + size
        return added

    def overflow_added(self, change: Change) -> int:
        total = 0
        for server, load in self._loads_added(change).items():
            room = self.room[server]
            total += (load - room if load > room else 0) + (room if room < 0 else 0)
        return total

    def make(self, change: Change) -> None:
        self.overflow += self.overflow_added(change)
        for server, load in self._loads_added(change).items():
            if load:
                self.by_room.remove((self.room[server], server))
                self.room[server] -= load
                self.by_room.add((self.room[server], server))
        for app in change:
            if members := self.set_of.get(app):
                del self.owner[members]
                for server in members:
                    self.apps_on[server].remove(app)
        for app, members in change.items():
            self.set_of[app], self.owner[members] = members, app
            for server in members:
                self.apps_on[server].append(app)
