"""Offline algorithms. Each assigns the apps that are never released, which decide the objective."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from heapq import heappop, heappush

from moorage.events.servers import App, Replicas
from moorage.solvers.offline import Plan, Request, UnplannableError
from moorage.solvers.servers.auto import Auto
from moorage.solvers.servers.base import largest_first, on_new_servers, sizes_of
from moorage.solvers.servers.exact import Assignment, uncapacitated, uniform
from moorage.solvers.servers.robust_first_fit import robust_first_fit
from moorage.state.servers import ServerSet, ServersLedger, as_replicas

Requests = Sequence[Request[App]]


def plan_squeeze(ledger: ServersLedger, requests: Requests) -> Plan[Replicas]:
    """As `auto` would place one batch."""
    return _plan(ledger, requests, Auto(ledger, Auto.Settings()).best_sets)


def plan_robust_first_fit(ledger: ServersLedger, requests: Requests) -> Plan[Replicas]:
    def assign(sizes: list[int]) -> Assignment:
        return robust_first_fit(sizes, ledger.capacity, ledger.replicas)

    return _plan_on_new_servers(ledger, requests, assign)


def plan_uniform(ledger: ServersLedger, requests: Requests) -> Plan[Replicas]:
    def assign(sizes: list[int]) -> Assignment:
        if min(sizes) < max(sizes):
            raise UnplannableError("the apps are not all of one size")
        return uniform(len(sizes), sizes[0], ledger.capacity, ledger.replicas)

    return _plan_on_new_servers(ledger, requests, assign)


def plan_uncapacitated(ledger: ServersLedger, requests: Requests) -> Plan[Replicas]:
    def assign(sizes: list[int]) -> Assignment:
        assignment = uncapacitated(len(sizes), ledger.replicas)
        load: Counter[int] = Counter()
        for size, servers in zip(sizes, assignment, strict=True):
            load.update(dict.fromkeys(servers, size))
        if max(load.values()) > ledger.capacity:
            raise UnplannableError("it ignores capacity, and would overload a server")
        return assignment

    return _plan_on_new_servers(ledger, requests, assign)


def _plan_on_new_servers(
    ledger: ServersLedger, requests: Requests, assign: Callable[[list[int]], Assignment]
) -> Plan[Replicas]:
    """The paper knows no pins, so its algorithms keep clear of pinned servers."""
    return _plan(ledger, requests, lambda apps: on_new_servers(ledger, assign(sizes_of(apps))))


def _plan(
    ledger: ServersLedger, requests: Requests, place_all: Callable[[Sequence[App]], list[ServerSet]]
) -> Plan[Replicas]:
    _reserve_pins(ledger, requests)
    staying = [r.arrival for r in requests if not (r.released or r.arrival.pin)]
    staying = largest_first(ledger, staying)
    placements = {}
    for app, servers in zip(staying, place_all(staying) if staying else (), strict=True):
        placements[app.id] = ledger.place(app, as_replicas(servers)).placement
    placements.update(_place_leavers(ledger, requests))
    return Plan(placements)


def _reserve_pins(ledger: ServersLedger, requests: Requests) -> None:
    """Pins that stay hold their places throughout. The servers of the others are kept clear."""
    avoided = []
    for request in requests:
        if pin := request.arrival.pin:
            if request.released or ledger.check(request.arrival, pin):
                avoided += pin["servers"]
            else:
                ledger.place(request.arrival, pin)
    for server in avoided:
        ledger.set_drained(server, True)


def _place_leavers(ledger: ServersLedger, requests: Requests) -> Iterator[tuple[str, Replicas]]:
    """By the online rule, in the order of the log, around the apps that stay."""
    policy = Auto(ledger, Auto.Settings())
    ends: list[tuple[int, str]] = []
    for arrived, request in enumerate(requests):
        while ends and ends[0][0] <= arrived:
            ledger.remove(heappop(ends)[1])
        app = request.arrival
        if request.released and not app.pin and (placement := policy.choose(app, request.start_s)):
            ledger.place(app, placement)
            heappush(ends, (request.arrivals_before_release or len(requests), app.id))
            yield app.id, placement
