"""An atomic batch or an evacuation that fits is placed, though the policy left part of it out."""

from collections.abc import Sequence

from moorage.events.base import Arrival
from moorage.events.decision import FALLBACK, Decision
from moorage.events.reasons import Reason, Rejected, reason
from moorage.handlers.answers import placed, refused
from moorage.handlers.placing import MakeChange, choose_placement
from moorage.handlers.pool import Pool

_UNSETTLED = reason(
    Rejected.WORK_LIMIT,
    "each item would fit alone, but the search for a way to place them all reached its work limit",
)


def search_for_gang(
    pool: Pool, arrivals: Sequence[Arrival], left_out: Arrival, now_s: float, change: MakeChange
) -> dict[str, Decision]:
    """Answers that replace those of the first attempt, which stand if they cannot all fit.

    It is asked in a trial in which none of them is placed.
    """
    ledger, place_gang = pool.ledger, pool.kind.solvers.place_gang
    if place_gang is None or isinstance(ledger.find(left_out), Reason):
        return {}
    if any(map(pool.runner.policy.withholds, arrivals)):
        return {}
    hardest_first = sorted(arrivals, key=lambda each: (each is not left_out, -ledger.size(each)))
    if answers := _in_turn(pool, hardest_first, now_s, change):
        return answers
    for arrival in arrivals:
        if isinstance(why := ledger.find(arrival), Reason):
            return {arrival.id: refused(arrival, why)}
    gang = place_gang(ledger, arrivals)
    if gang.placements is None:
        return {} if gang.is_settled else {left_out.id: refused(left_out, _UNSETTLED)}
    with pool.transaction.trial(now_s):
        for arrival, placement in zip(arrivals, gang.placements, strict=True):
            if refusal := ledger.check(arrival, placement):
                raise AssertionError(f"the search found {placement}, and {refusal.message}")
            pool.transaction.apply(change(arrival, placement))
            answers[arrival.id] = placed(arrival, placement, FALLBACK)
    return answers


def _in_turn(
    pool: Pool, arrivals: Sequence[Arrival], now_s: float, change: MakeChange
) -> dict[str, Decision]:
    answers = {}
    with pool.transaction.trial(now_s):
        for arrival in arrivals:
            answer = answers[arrival.id] = choose_placement(pool, arrival, now_s)
            if answer.placement is None:
                return {}
            pool.transaction.apply(change(arrival, answer.placement))
    return answers
