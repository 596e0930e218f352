"""An atomic batch that fits is placed, though the policy's own plan left part of it out."""

from collections.abc import Sequence

from moorage.events.base import Arrival
from moorage.events.decision import FALLBACK, Decision
from moorage.events.reasons import Reason, Rejected, reason
from moorage.handlers.answers import placed, refused
from moorage.handlers.placing import choose_placement
from moorage.handlers.pool import Pool
from moorage.state.changes import Place

_UNSETTLED = reason(
    Rejected.WORK_LIMIT,
    "each item would fit alone, but the search for a way to place them all reached its work limit",
)


def search_for_gang(
    pool: Pool, arrivals: Sequence[Arrival], left_out: Arrival, now_s: float
) -> dict[str, Decision]:
    """Answers that replace those of the first attempt, which stand if the batch cannot fit.

    It is asked in a trial in which the batch's pins are placed, and nothing else of it.
    """
    ledger, place_gang = pool.ledger, pool.kind.solvers.place_gang
    if place_gang is None or isinstance(ledger.find(left_out), Reason):
        return {}
    if any(map(pool.runner.policy.withholds, arrivals)):
        return {}
    if answers := _hardest_first(pool, arrivals, left_out, now_s):
        return answers
    for arrival in arrivals:
        if isinstance(why := ledger.find(arrival), Reason):
            return {arrival.id: refused(arrival, why)}
    gang = place_gang(ledger, arrivals)
    if gang.placements is None:
        return {} if gang.is_settled else {left_out.id: refused(left_out, _UNSETTLED)}
    for arrival, placement in zip(arrivals, gang.placements, strict=True):
        if refusal := ledger.check(arrival, placement):
            raise AssertionError(f"the search found {placement}, and {refusal.message}")
        pool.transaction.apply(Place(arrival, placement))
        answers[arrival.id] = placed(arrival, placement, FALLBACK)
    return answers


def _hardest_first(
    pool: Pool, arrivals: Sequence[Arrival], left_out: Arrival, now_s: float
) -> dict[str, Decision]:
    answers, size = {}, pool.ledger.size
    with pool.transaction.trial(now_s):
        for arrival in sorted(arrivals, key=lambda each: (each is not left_out, -size(each))):
            answer = answers[arrival.id] = choose_placement(pool, arrival, now_s)
            if answer.placement is None:
                return {}
            pool.transaction.apply(Place(arrival, answer.placement))
    return answers
