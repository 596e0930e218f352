"""What the policies share: from events to sizes, and from sets of servers back to placements."""

from abc import abstractmethod
from collections.abc import Callable, Sequence

from moorage.events import limits
from moorage.events.servers import App, Replicas
from moorage.solvers.policy import Policy
from moorage.solvers.servers.exact import Assignment
from moorage.solvers.servers.vacancies import MAX_SERVERS, around_copies
from moorage.state.fixed import to_fixed
from moorage.state.servers import ServerSet, ServersLedger, as_replicas


class SetPolicy(Policy[ServersLedger, App, Replicas]):
    """A policy that sees only apps that fit on a server, and so always has an answer."""

    constructs = False  # whether it has one of the paper's algorithms for an empty pool

    @abstractmethod
    def place_one(self, size: int) -> ServerSet: ...

    def place_all(self, apps: Sequence[App]) -> list[ServerSet]:
        """Sets for one or more apps, which come largest first. Those left out go one by one."""
        return []

    def choose(self, arrival: App, now_s: float) -> Replicas | None:
        size = to_fixed(arrival.size)
        if size > self.ledger.capacity:
            return None
        kept = around_copies(self.ledger, size, arrival.pin["servers"]) if arrival.pin else None
        return as_replicas(kept or self.place_one(size))

    def work(self, arrival: App) -> float:
        copies = self.ledger.histogram.shared_copies
        return 60 * copies + min(len(self.ledger.load), MAX_SERVERS) * 0.3

    def plan_work(self, arrivals: Sequence[App]) -> float:
        if self.only_constructs(arrivals):
            return len(arrivals) * self.ledger.histogram.shared_copies * 30
        return self._work_one_by_one(arrivals)

    def _work_one_by_one(self, apps: Sequence[App]) -> float:
        """They come to search the servers that the batch itself opens."""
        copies = self.ledger.histogram.shared_copies
        return super().plan_work(apps) + len(apps) * copies * min(len(apps), 1000) * 0.1

    def only_constructs(self, apps: Sequence[App]) -> bool:
        """The paper's algorithms are quick enough for a batch too large to try one by one."""
        is_apt = self.constructs and not self.ledger.live
        return is_apt and self._work_one_by_one(apps) > limits.POLICY_WORK

    def plan(self, arrivals: Sequence[App], now_s: float) -> list[Replicas | None]:
        apps = largest_first(self.ledger, [app for app in arrivals if app.pin is None])
        sets = self.place_all(apps) if apps else []
        planned = {app.id: as_replicas(servers) for app, servers in zip(apps, sets, strict=False)}
        return [planned.get(arrival.id) for arrival in arrivals]


def largest_first(ledger: ServersLedger, apps: Sequence[App]) -> list[App]:
    """Without the apps that are too large for a server."""
    fitting = (app for app in apps if to_fixed(app.size) <= ledger.capacity)
    return sorted(fitting, key=lambda app: -app.size)


def sizes_of(apps: Sequence[App]) -> list[int]:
    return [to_fixed(app.size) for app in apps]


def on_new_servers(ledger: ServersLedger, assignment: Assignment) -> list[ServerSet]:
    numbers = sorted({number for members in assignment for number in members})
    name = dict(zip(numbers, ledger.new_servers(len(numbers)), strict=True))
    return [frozenset(map(name.__getitem__, members)) for members in assignment]


def one_by_one(
    ledger: ServersLedger, apps: Sequence[App], rule: Callable[[int], ServerSet]
) -> list[ServerSet]:
    """Where a rule on sizes would put the apps in turn. The ledger is left as it was."""
    sets = []
    with ledger.trial():
        for app in apps:
            sets.append(rule(to_fixed(app.size)))
            ledger.place(app, as_replicas(sets[-1]))
    return sets
