"""First fit, largest first, on new servers, where no set can clash with one that is taken."""

from collections.abc import Iterator, Sequence
from functools import cached_property

from moorage.events.reasons import Reason
from moorage.events.servers import App, Replicas
from moorage.solvers.servers.base import largest_first, sizes_of
from moorage.solvers.servers.robust_first_fit import first_fit
from moorage.solvers.shortcut import Shortcut
from moorage.state.fixed import to_fixed
from moorage.state.servers import ServersLedger, as_replicas


class ServersShortcut(Shortcut[ServersLedger, App, Replicas]):
    """An app that is being moved keeps the copies that it can."""

    def __init__(self, ledger: ServersLedger, arrivals: Sequence[App]) -> None:
        super().__init__(ledger, arrivals)
        self._apps = arrivals
        self._stand_in: str | None = None  # for the server that is being left

    def find(self, arrival: App) -> Replicas | None:
        if to_fixed(arrival.size) > self.ledger.capacity:
            return None
        if arrival.pin is None and (planned := self._plan.get(arrival.id)):
            return planned
        fitting = (each for each in self._around(arrival) if not self.ledger.check(arrival, each))
        found = next(fitting, None) or self.ledger.find(arrival)
        return None if isinstance(found, Reason) else found

    @cached_property
    def _plan(self) -> dict[str, Replicas]:
        ledger, histogram = self.ledger, self.ledger.histogram
        waiting = largest_first(ledger, [app for app in self._apps if app.id not in ledger.live])
        loners = sum(map(histogram.is_loner, sizes := sizes_of(waiting)))
        shared = first_fit(sizes[loners:], ledger.capacity, histogram.shared_copies)
        names = ledger.new_servers(loners + 1 + max((members[-1] for members in shared), default=0))
        name_of = names[loners:].__getitem__
        sets = [[name] for name in names[:loners]] + [list(map(name_of, each)) for each in shared]
        return {app.id: {"servers": servers} for app, servers in zip(waiting, sets, strict=True)}

    def _around(self, app: App) -> Iterator[Replicas]:
        """Sets that were robust stay so when one server takes another's place in all of them."""
        if app.pin is None:
            return
        ledger = self.ledger
        kept = [server for server in app.pin["servers"] if server not in ledger.drained]
        if self._stand_in is not None:
            yield as_replicas([*kept, self._stand_in])
        self._stand_in = next(s for s in ledger.new_servers(len(kept) + 1) if s not in kept)
        yield as_replicas([*kept, self._stand_in])
