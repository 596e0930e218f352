"""How an algorithm for one set of requests plans a whole log, with its pins and releases."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from moorage.solvers.offline import Plan, Request
from moorage.state.ledger import A, Ledger, P

L = TypeVar("L", bound=Ledger[Any, Any])


def plan_in_rounds(
    ledger: L,
    requests: Sequence[Request[A]],
    plan_round: Callable[[L, Sequence[Request[A]]], Plan[P]],
) -> Plan[P]:
    """First what is never released, since that makes the final peak; then the rest on top of it."""
    plans = []
    for released in (False, True):
        free = []
        for request in requests:
            if request.released == released:
                if request.arrival.pin is None:
                    free.append(request)
                elif ledger.check(request.arrival, request.arrival.pin) is None:
                    record(ledger, request, request.arrival.pin)
        if free:
            plans.append(plan_round(ledger, free))
            for request in free:
                if (placement := plans[-1].placements.get(request.arrival.id)) is not None:
                    record(ledger, request, placement)
    placements = {name: allocation.placement for name, allocation in ledger.live.items()}
    return Plan(placements, plans[0].figures if plans else {})


def record(ledger: Ledger[A, Any], request: Request[A], placement: Any) -> None:
    allocation = ledger.place(request.arrival, placement)
    if request.observed is not None:
        ledger.observe(allocation, request.observed)


def by_id(arrivals: Sequence[A], placements: Sequence[P | None]) -> dict[str, P]:
    pairs = zip(arrivals, placements, strict=True)
    return {arrival.id: placement for arrival, placement in pairs if placement is not None}
