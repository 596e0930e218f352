"""Arrivals, one at a time."""

from moorage.events.base import Arrival, Placement
from moorage.events.decision import FALLBACK, PIN, Decision
from moorage.events.reasons import Invalid, InvalidEvent, Reason
from moorage.events.union import type_names
from moorage.handlers.pool import Pool
from moorage.state.changes import Change, Place, Reject
from moorage.state.ledger import copy_placement


def decide_arrival(pool: Pool, arrival: Arrival, now_s: float) -> Decision:
    return check_duplicate(pool, arrival) or choose_placement(pool, arrival, now_s)


def check_duplicate(pool: Pool, arrival: Arrival) -> Decision | None:
    """The decision for a repeat, or None for a new arrival. Raises `InvalidEvent`."""
    ledger = pool.ledger
    if type(arrival) is not pool.kind.arrival:
        (own,) = type_names(pool.kind.arrival)
        raise pool.kind.refusal(pool.name, f"{arrival.type!r}; its arrivals are {own!r}")
    earlier = ledger.live.get(arrival.id) or pool.history.released.get(arrival.id)
    if earlier is None:
        ledger.validate(arrival)
        return None
    if earlier.arrival != arrival:
        message = f"id: {arrival.id!r} was already placed, with other content"
        raise InvalidEvent(Invalid.CONFLICT, message, field="id")
    placement = copy_placement(earlier.placement)
    return Decision(arrival.pool, arrival.type, arrival.id, "duplicate", placement)


def choose_placement(pool: Pool, arrival: Arrival, now_s: float) -> Decision:
    """Take the pin, else the policy's choice, else any place: a rejection means nothing fits."""
    if arrival.pin is not None:
        refusal = pool.transaction.check(Place(arrival, arrival.pin))
        return refused(arrival, refusal) if refusal else placed(arrival, arrival.pin, PIN)
    placement = pool.runner.choose(arrival, now_s)
    if placement is not None:
        return placed(arrival, placement, pool.runner.name)
    found = pool.ledger.find(arrival)
    if isinstance(found, Reason):
        return refused(arrival, found)
    if why := pool.runner.policy.withholds(arrival):
        return refused(arrival, why)
    if refusal := pool.ledger.check(arrival, found):
        raise AssertionError(f"the ledger found {found} and then refused it: {refusal.message}")
    return placed(arrival, found, FALLBACK)


def placed(arrival: Arrival, placement: Placement, policy: str) -> Decision:
    return Decision(
        arrival.pool, arrival.type, arrival.id, "placed", copy_placement(placement), policy
    )


def refused(arrival: Arrival, reason: Reason) -> Decision:
    if isinstance(reason.code, Invalid):
        return Decision(arrival.pool, arrival.type, arrival.id, "invalid", reason=reason)
    return Decision(arrival.pool, arrival.type, arrival.id, "rejected", reason=reason)


def arrival_changes(pool: Pool, arrival: Arrival, decision: Decision) -> list[Change]:
    return [Reject(arrival) if decision.placement is None else Place(arrival, decision.placement)]
