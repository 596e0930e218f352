"""Searches for a way to place all of an atomic batch or evacuation, where the policy found none."""

from collections.abc import Sequence

from moorage.events.base import Arrival
from moorage.events.decision import FALLBACK, Decision
from moorage.events.reasons import Rejected, reason
from moorage.handlers.answers import placed, refused
from moorage.handlers.joint import JointPlacer

_WORK_LIMIT_REACHED = reason(
    Rejected.WORK_LIMIT,
    "each item would fit alone, but the search for a way to place them all reached its work limit",
)


def search_for_gang(
    placer: JointPlacer, arrivals: Sequence[Arrival], left_out: Arrival
) -> dict[str, Decision]:
    """Answers that replace those of the first attempt, which stand if they cannot all fit.

    It is asked in a trial in which none of them is placed.
    """
    pool = placer.pool
    ledger, place_gang = pool.ledger, pool.kind.solvers.place_gang
    if place_gang is None or any(map(pool.runner.policy.reason_to_withhold, arrivals)):
        return {}
    with placer.attempt([left_out]):
        if placer.obstacle(left_out):
            return {}
    hardest_first = sorted(arrivals, key=lambda each: (each is not left_out, -ledger.size(each)))
    if answers := _in_turn(placer, hardest_first):
        return answers
    with placer.attempt(arrivals):
        for arrival in arrivals:
            if why := placer.obstacle(arrival):
                return {arrival.id: refused(arrival, why)}
    gang = place_gang(ledger, arrivals)
    if gang.placements is None:
        return {} if gang.is_settled else {left_out.id: refused(left_out, _WORK_LIMIT_REACHED)}
    with placer.attempt(arrivals):
        for arrival, placement in zip(arrivals, gang.placements, strict=True):
            if refusal := ledger.check(arrival, placement):
                raise AssertionError(f"the search found {placement}, and {refusal.message}")
            answers[arrival.id] = placer.take(arrival, placed(arrival, placement, FALLBACK))
    return answers


def _in_turn(placer: JointPlacer, arrivals: Sequence[Arrival]) -> dict[str, Decision]:
    answers = {}
    with placer.attempt(arrivals):
        for arrival in arrivals:
            answer = answers[arrival.id] = placer.take(arrival, placer.choose(arrival))
            if answer.placement is None:
                return {}
    return answers
