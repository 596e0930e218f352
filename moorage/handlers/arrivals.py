"""Arrivals, one at a time."""

from moorage.events.base import Arrival
from moorage.events.carried import carried
from moorage.events.decision import Decision
from moorage.events.reasons import Invalid, InvalidEvent, Rejected
from moorage.events.union import type_names
from moorage.handlers.answers import refused
from moorage.handlers.placing import choose_placement, take_pin
from moorage.handlers.pool import Pool
from moorage.handlers.repeats import check_duplicate
from moorage.state.changes import Change, Place, Reject

_NOT_FOR_WANT_OF_ROOM = (Rejected.ATOMIC_BATCH, Rejected.REPEATED_BATCH)


def decide_arrival(pool: Pool, arrival: Arrival, now_s: float) -> Decision:
    if repeat := validate_arrival(pool, arrival, keyed=arrival.key is not None):
        return repeat
    if arrival.pin is not None:
        return take_pin(pool, arrival, arrival.pin)
    if arrival.owner is not None and (why := pool.transaction.check_quota(arrival)):
        return refused(arrival, why)
    return choose_placement(pool, arrival, now_s)


def validate_arrival(pool: Pool, arrival: Arrival, *, keyed: bool) -> Decision | None:
    """The decision for a repeat, or None for a new arrival. Raises `InvalidEvent`."""
    if type(arrival) is not pool.kind.arrival:
        (own,) = type_names(pool.kind.arrival)
        raise pool.kind.wrong_kind(pool.name, f"{arrival.type!r}; its arrivals are {own!r}")
    as_sent = arrival if arrival.original is None else carried(arrival).first
    if repeat := check_duplicate(pool, as_sent, keyed=keyed):
        return repeat
    if arrival.force and arrival.pin is None:
        message = "pin: `force` records where something already is, so it needs a pin"
        raise InvalidEvent(Invalid.MISSING_FIELD, message, field="pin")
    if arrival.pin is None and (arrival.suggested is not None or arrival.override is not None):
        message = "pin: `suggested` and `override` need a pin, to say which place was taken"
        raise InvalidEvent(Invalid.MISSING_FIELD, message, field="pin")
    pool.ledger.validate(arrival)
    return None


def arrival_changes(pool: Pool, arrival: Arrival, decision: Decision) -> list[Change]:
    if decision.placement is not None:
        return [Place(arrival, decision.placement)]
    code = decision.reason and decision.reason.code
    if code == Rejected.QUOTA:  # it was never on offer to the pool
        return []
    return [Reject(arrival, arrival.pin is None and code not in _NOT_FOR_WANT_OF_ROOM)]
