"""Plays a pool's history through its ledger, so that a plan is feasible at every moment."""

import copy
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence

from moorage.events.hosts import OnHost, Vm
from moorage.events.reasons import Reason
from moorage.solvers.offline import Request
from moorage.solvers.policy import Policy
from moorage.state.changes import SetDrained
from moorage.state.hosts import HostsLedger

Requests = Sequence[Request[Vm]]


def departures(requests: Requests) -> list[int]:
    """For each request, how many had arrived when it left; if unknown, all that could have."""
    starts_s = [request.start_s for request in requests]
    return [
        request.arrivals_before_release
        or (bisect_right(starts_s, request.end_s) if request.released else len(requests))
        for request in requests
    ]


def simulate(policy: Policy[HostsLedger, Vm, OnHost], requests: Requests) -> dict[str, OnHost]:
    """The policy's placements, when it is told true lifetimes and kept off hosts awaiting pins."""
    ledger = policy.ledger
    leaving: defaultdict[int, list[Request[Vm]]] = defaultdict(list)
    for request, departure in zip(requests, departures(requests), strict=True):
        leaving[departure].append(request)
    last_pins = {r.arrival.pin["host"]: r.arrival for r in requests if r.arrival.pin is not None}
    for name in last_pins:
        _set_aside(policy, name, True)

    placements: dict[str, OnHost] = {}
    for position, request in enumerate(requests):
        for gone in leaving.pop(position, ()):
            if gone.arrival.id in ledger.live:
                ledger.now_s = max(ledger.now_s, gone.end_s)
                policy.released(ledger.remove(gone.arrival.id, policy))
        ledger.now_s = request.start_s
        vm = _with_lifetime(request)
        if vm.pin is None:
            placement = policy.choose(vm, request.start_s) or ledger.find(vm)
        else:
            _set_aside(policy, vm.pin["host"], False)
            placement = ledger.check(vm, vm.pin) or ledger.completed(vm, vm.pin)
        if not isinstance(placement, Reason):
            placements[vm.id] = placement
            policy.placed(ledger.place(vm, placement, policy))
        if vm.pin is not None and last_pins[vm.pin["host"]] is not request.arrival:
            _set_aside(policy, vm.pin["host"], True)
    return placements


def _with_lifetime(request: Request[Vm]) -> Vm:
    vm = copy.copy(request.arrival)  # `replace` would validate it again, which is slow
    object.__setattr__(vm, "lifetime", request.end_s - request.start_s)
    return vm


def _set_aside(policy: Policy[HostsLedger, Vm, OnHost], host: str, aside: bool) -> None:
    policy.ledger.set_drained(host, aside)
    policy.changed(SetDrained(host, aside))
