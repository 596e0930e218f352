"""Finds places, for one arrival or for several at once, whether they are new or moving."""

from collections.abc import Callable, Sequence

from moorage.events.base import Arrival, Placement
from moorage.events.decision import FALLBACK, PIN, Decision
from moorage.events.reasons import Reason
from moorage.handlers.answers import listed, placed, refused
from moorage.handlers.pool import Pool
from moorage.state.changes import Change, Place

MakeChange = Callable[[Arrival, Placement], Change]


def choose_placement(pool: Pool, arrival: Arrival, now_s: float) -> Decision:
    """Take the policy's choice, else any place: a rejection means that nothing fits."""
    runner = pool.runner
    if (placement := runner.choose(arrival, now_s)) is not None:
        decision = placed(arrival, placement, runner.name)
        decision.guarded = runner.policy.guarded
        return decision
    found = pool.ledger.find(arrival)
    if isinstance(found, Reason):
        return refused(arrival, found)
    if why := pool.runner.policy.withholds(arrival):
        return refused(arrival, why)
    if refusal := pool.ledger.check(arrival, found):
        raise AssertionError(f"the ledger found {found} and then refused it: {refusal.message}")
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
            decision.overloaded = listed(p for p in ledger.parts(arrival, pin) if p in overloaded)
    return decision


def place_jointly(
    pool: Pool,
    arrivals: Sequence[Arrival],
    now_s: float,
    change: MakeChange,
    admit: Callable[[Arrival], Reason | None] = lambda arrival: None,
) -> dict[str, Decision]:
    """The policy's joint plan, then one by one whatever is left. It changes the pool's trial."""
    answers: dict[str, Decision] = {}

    def take(arrival: Arrival, answer: Decision) -> None:
        answers[arrival.id] = answer
        if answer.placement is not None:
            pool.transaction.apply(change(arrival, answer.placement))

    admitted = [arrival for arrival in arrivals if admit(arrival) is None]
    for arrival, placement in pool.runner.plan(admitted, now_s) if admitted else ():
        if admit(arrival) is None and pool.runner.verified(arrival, placement) is not None:
            take(arrival, placed(arrival, placement, pool.runner.name))
    for arrival in arrivals:
        if arrival.id not in answers:
            why = admit(arrival)
            take(arrival, refused(arrival, why) if why else choose_placement(pool, arrival, now_s))
    return answers
