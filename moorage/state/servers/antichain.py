"""Which app runs on which set of servers.

By Lemma 1 of "Robustly Assigning Unstable Items", an assignment is robust exactly when no app's
set lies within another's, that is, when the sets form an antichain.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import combinations
from math import comb

ServerSet = frozenset[str]


class Antichain:
    def __init__(self) -> None:
        self.owners: dict[ServerSet, list[str]] = {}  # only `force` gives a set more than one
        self.through: dict[str, set[ServerSet]] = {}  # by each server in use
        self.dedicated: set[str] = set()  # servers that are a set by themselves
        self.apps_by_copies: Counter[int] = Counter()
        self._stored: dict[ServerSet, ServerSet] = {}

    def add(self, servers: ServerSet, app_id: str) -> None:
        servers = self._stored.setdefault(servers, servers)
        self.owners.setdefault(servers, []).append(app_id)
        self.apps_by_copies[len(servers)] += 1
        if len(servers) == 1:
            self.dedicated |= servers
        through = self.through
        for server in servers:
            if server in through:
                through[server].add(servers)
            else:
                through[server] = {servers}

    def remove(self, servers: ServerSet, app_id: str) -> list[str]:
        """Returns the servers that are left idle."""
        self.apps_by_copies[len(servers)] -= 1
        if not self.apps_by_copies[len(servers)]:
            del self.apps_by_copies[len(servers)]
        self.owners[servers].remove(app_id)
        if self.owners[servers]:
            return []
        del self.owners[servers]
        if len(servers) == 1:
            self.dedicated -= servers
        # An equal set would be compared with it, member by member, on every server.
        servers, through, idle = self._stored.pop(servers), self.through, []
        for server in servers:
            sets = through[server]
            sets.remove(servers)
            if not sets:
                del through[server]
                idle.append(server)
        return idle

    def apps_on(self, server: str) -> list[str]:
        return [app for servers in self.through.get(server, ()) for app in self.owners[servers]]

    def admits(self, servers: ServerSet) -> bool:
        return not any(self.clashes(servers))

    def clashes(self, servers: ServerSet) -> Iterator[ServerSet]:
        """The sets that equal, hold or lie within `servers`, in no particular order."""
        if servers in self.owners:
            yield servers
            return
        if len(servers) < max(self.apps_by_copies, default=0):
            yield from self._around(servers)
        if len(servers) > min(self.apps_by_copies, default=len(servers)):
            yield from self._within(servers)

    def _around(self, servers: ServerSet) -> Iterator[ServerSet]:
        quietest = min((self.through.get(server, ()) for server in servers), key=len)
        return filter(servers.issubset, quietest)

    def _within(self, servers: ServerSet) -> Iterator[ServerSet]:
        """Looks up the subsets or scans the neighbours, whichever are fewer."""
        neighbours = [self.through.get(server, ()) for server in servers]
        smaller = [copies for copies in self.apps_by_copies if copies < len(servers)]
        if sum(comb(len(servers), copies) for copies in smaller) < sum(map(len, neighbours)):
            for copies in smaller:
                subsets = map(frozenset, combinations(servers, copies))
                yield from filter(self.owners.__contains__, subsets)
        else:
            for sets in neighbours:
                yield from filter(servers.issuperset, sets)
