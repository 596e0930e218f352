"""Finds a place for one arrival, whether it is new or moving."""

from moorage.events.base import Arrival, Placement
from moorage.events.decision import FALLBACK, PIN, Decision
from moorage.events.reasons import Reason
from moorage.handlers.answers import listed_parts, placed, refused
from moorage.handlers.pool import Pool
from moorage.state.changes import Place


def choose_placement(pool: Pool, arrival: Arrival, now_s: float) -> Decision:
    """Take the policy's choice, else any place: a rejection means that nothing fits."""
    return follow_policy(pool, arrival, now_s) or fall_back(
        pool, arrival, pool.ledger.find(arrival)
    )


def follow_policy(pool: Pool, arrival: Arrival, now_s: float) -> Decision | None:
    runner = pool.runner
    if (placement := runner.choose(arrival, now_s)) is None:
        return None
    decision = placed(arrival, placement, runner.name)
    decision.guarded = runner.policy.guarded
    return decision


def fall_back(pool: Pool, arrival: Arrival, found: Placement | Reason) -> Decision:
    if isinstance(found, Reason):
        return refused(arrival, found)
    if why := pool.runner.policy.reason_to_withhold(arrival):
        return refused(arrival, why)
    if refusal := pool.ledger.check(arrival, found):
        raise AssertionError(f"{found} was found and then refused: {refusal.message}")
    return placed(arrival, found, FALLBACK)


def take_pin(pool: Pool, arrival: Arrival, pin: Placement) -> Decision:
    if refusal := pool.transaction.check(Place(arrival, pin)):
        return refused(arrival, refusal)
    ledger = pool.ledger
    pin = ledger.completed(arrival, pin)
    decision = placed(arrival, pin, PIN)
    if arrival.suggested is not None or arrival.override is not None:
        decision.accepted = arrival.pins_suggestion()
        decision.override = None if arrival.override is None else arrival.override.reason
    if arrival.force:
        with ledger.trial():
            ledger.place(arrival, pin)
            overloaded = ledger.overloaded()
            decision.overloaded = listed_parts(
                p for p in ledger.parts(arrival, pin) if p in overloaded
            )
    return decision
