"""Finds new places, jointly, for all that a part holds."""

from collections.abc import Sequence

from moorage.events.base import Arrival, Placement
from moorage.events.decision import Decision
from moorage.events.reasons import Reason
from moorage.handlers.allocations import blameless, reallocated
from moorage.handlers.gangs import search_for_gang
from moorage.handlers.placing import MakeChange, choose_placement, place_jointly
from moorage.handlers.pool import Pool
from moorage.state.changes import Change, Free, Lift, Reallocate
from moorage.state.ledger import AnyAllocation, copy_placement


def evacuate(pool: Pool, target: str, now_s: float, *, part_stays: bool) -> list[Decision]:
    """An answer for each allocation, in order of arrival.

    One that fits nowhere stays if the part does, and is otherwise released.
    """
    ledger, transaction = pool.ledger, pool.transaction
    held = {allocation.arrival.id: allocation for allocation in ledger.allocations_on(target)}

    def move(arrival: Arrival, placement: Placement) -> Reallocate:
        return _move(pool, held[arrival.id], placement)

    with transaction.trial(now_s, set_aside=[target]):
        requests = sorted(map(ledger.request, held.values()), key=ledger.size, reverse=True)
        transaction.commit(map(Lift, held))
        ledger.foresee(requests)
        with transaction.trial(now_s):
            answers = place_jointly(pool, requests, now_s, move)
        answers |= _all_that_can_go(pool, requests, answers, now_s, move)
    if part_stays and any(answer.placement is None for answer in answers.values()):
        with transaction.trial(now_s, set_aside=[target]):
            answers = _around_leftovers(pool, requests, answers, now_s)
    for arrival_id, before in held.items():
        answer = reallocated(blameless(answers[arrival_id], [target]), before)
        if answer.placement is None and not part_stays:
            answer.previous, answer.released = copy_placement(before.placement), True
    return [answers[arrival_id] for arrival_id in held]


def _all_that_can_go(
    pool: Pool,
    requests: Sequence[Arrival],
    answers: dict[str, Decision],
    now_s: float,
    move: MakeChange,
) -> dict[str, Decision]:
    """Places for every one that would fit by itself, if the first attempt missed some."""
    left_out = (each for each in requests if answers[each.id].placement is None)
    found = {each.id: pool.ledger.find(each) for each in left_out}
    stuck = {name: why for name, why in found.items() if isinstance(why, Reason)}
    movable = [each for each in requests if each.id not in stuck]
    missed = next((each for each in movable if each.id in found), None)
    better = search_for_gang(pool, movable, missed, now_s, move) if missed else {}
    return {} if any(answer.placement is None for answer in better.values()) else better


def _around_leftovers(
    pool: Pool, requests: Sequence[Arrival], wishes: dict[str, Decision], now_s: float
) -> dict[str, Decision]:
    """What stays keeps its load on other parts too, which the joint plan took for free.

    So each goes in turn where that plan had it, or else anywhere, until none can leave.
    """
    ledger, transaction, answers = pool.ledger, pool.transaction, {}
    waiting = sorted(requests, key=lambda request: wishes[request.id].placement is None)
    while True:
        for request in waiting:
            before, answer = ledger.live[request.id], wishes[request.id]
            transaction.apply(Lift(request.id))
            if answer.placement is None or ledger.check(request, answer.placement):
                answer = choose_placement(pool, request, now_s)
            if answer.placement is None:
                transaction.apply(Reallocate(before, before, in_place=True))
            else:
                transaction.apply(_move(pool, before, answer.placement))
            answers[request.id] = answer
        staying = [request for request in waiting if answers[request.id].placement is None]
        if len(staying) in (0, len(waiting)):
            return answers
        waiting = staying


def _move(pool: Pool, before: AnyAllocation, placement: Placement) -> Reallocate:
    return Reallocate(before, pool.ledger.moved(before, placement))


def evacuation_changes(pool: Pool, items: Sequence[Decision]) -> list[Change]:
    """All leave before any lands, since one may be taking the room that another gives up."""
    leaving: list[Change] = []
    landing: list[Change] = []
    for item in items:
        before = pool.ledger.live[item.id or ""]
        if item.released:
            leaving.append(Free(before.arrival.id))
        elif item.placement is not None:
            leaving.append(Lift(before.arrival.id))
            landing.append(_move(pool, before, item.placement))
    return leaving + landing
