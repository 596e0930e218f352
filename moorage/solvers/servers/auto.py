"""The default policy."""

from collections.abc import Iterator, Sequence
from typing import Annotated

from pydantic import Field

from moorage.events.servers import App
from moorage.solvers.policy import PolicySettings
from moorage.solvers.servers.base import SetPolicy, on_new_servers, one_by_one, sizes_of
from moorage.solvers.servers.best_fit import best_fit, copies_for
from moorage.solvers.servers.exact import uniform
from moorage.solvers.servers.robust_first_fit import robust_first_fit
from moorage.solvers.servers.squeeze import Squeeze
from moorage.state.servers import ServerSet, ServersLedger

_MAX_APPS_TIMES_SERVERS = 5_000_000  # beyond it, squeezing would hold up the shard


class Auto(SetPolicy):
    """Best fit, with as many copies as make the fewest servers. Online it has no proof.

    A batch takes the best of several assignments, then tries to squeeze onto fewer servers. In an
    empty pool it therefore never needs more than Robust First Fit or the uniform algorithm.
    """

    constructs = True

    class Settings(PolicySettings):
        expected_apps: Annotated[int, Field(strict=True, ge=1, le=10**9)] | None = None

    def __init__(self, ledger: ServersLedger, settings: Settings) -> None:
        super().__init__(ledger, settings)
        self._expected = settings.expected_apps

    def place_one(self, size: int) -> ServerSet:
        return best_fit(self.ledger, size, copies_for(self.ledger, 1, size, self._expected))

    def place_all(self, apps: Sequence[App]) -> list[ServerSet]:
        return self.best_sets(apps, is_hurried=self.only_constructs(apps))

    def best_sets(self, apps: Sequence[App], *, is_hurried: bool = False) -> list[ServerSet]:
        best = min(self._constructions(apps, is_hurried), key=self._opened)
        if is_hurried and len(apps) * self._opened(best) > _MAX_APPS_TIMES_SERVERS:
            return best
        return Squeeze(self.ledger, sizes_of(apps)).below(self._opened(best)) or best

    def _opened(self, sets: Sequence[ServerSet]) -> int:
        return sum(server not in self.ledger.load for server in set[str]().union(*sets))

    def _constructions(self, apps: Sequence[App], is_hurried: bool) -> Iterator[list[ServerSet]]:
        ledger, sizes = self.ledger, sizes_of(apps)
        if not is_hurried:
            sharers = [size for size in sizes if not ledger.histogram.is_loner(size)]
            copies = copies_for(ledger, len(sharers), sum(sharers), self._expected)
            yield one_by_one(ledger, apps, lambda size: best_fit(ledger, size, copies))
        # A server to itself is the best place for a batch of one, but not for a stream of them.
        replicas = ledger.histogram.shared_copies if ledger.live else ledger.replicas
        yield on_new_servers(ledger, robust_first_fit(sizes, ledger.capacity, replicas))
        yield on_new_servers(ledger, uniform(len(sizes), sizes[0], ledger.capacity, replicas))
