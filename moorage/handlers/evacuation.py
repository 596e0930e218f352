"""Finds new places, jointly, for all that a part holds."""

from collections.abc import Sequence

from moorage.events.base import Arrival, Placement
from moorage.events.decision import Decision
from moorage.handlers.allocations import reallocated, without_set_aside_reason
from moorage.handlers.gangs import search_for_gang
from moorage.handlers.joint import JointPlacer
from moorage.handlers.pool import Pool
from moorage.state.changes import Change, Free, Lift, Reallocate
from moorage.state.ledger import AnyAllocation, copy_placement

_MAX_ROUNDS = 4  # each that is left behind may block more


def evacuate(pool: Pool, target: str, now_s: float, *, part_stays: bool) -> list[Decision]:
    """An answer for each allocation, in order of arrival.

    One that fits nowhere stays if the part does, and is otherwise released.
    """
    ledger, transaction = pool.ledger, pool.transaction
    held = {allocation.arrival.id: allocation for allocation in ledger.allocations_on(target)}

    def move(arrival: Arrival, placement: Placement) -> Reallocate:
        return _move(pool, held[arrival.id], placement)

    placer = JointPlacer(pool, now_s, move)
    with transaction.trial(now_s, set_aside=[target]):
        requests = sorted(map(ledger.request, held.values()), key=ledger.size, reverse=True)
        transaction.commit(map(Lift, held))
        ledger.announce_batch(requests)
        answers = placer.place_most(requests)
        answers |= _search_for_more(placer, requests, answers)
    if part_stays and any(answer.placement is None for answer in answers.values()):
        with placer.attempt(requests, set_aside=[target]):
            answers = _move_in_turn(placer, requests, answers)
    for arrival_id, before in held.items():
        answer = reallocated(without_set_aside_reason(answers[arrival_id], [target]), before)
        if answer.placement is None and not part_stays:
            answer.previous, answer.released = copy_placement(before.placement), True
    return [answers[arrival_id] for arrival_id in held]


def _search_for_more(
    placer: JointPlacer, requests: Sequence[Arrival], answers: dict[str, Decision]
) -> dict[str, Decision]:
    """Places for every one that would fit by itself, if the first attempt missed some."""
    if not (left_out := [each for each in requests if answers[each.id].placement is None]):
        return {}
    with placer.attempt(left_out):
        stuck = {each.id for each in left_out if placer.obstacle(each)}
    movable = [each for each in requests if each.id not in stuck]
    missed = next((each for each in left_out if each.id not in stuck), None)
    better = search_for_gang(placer, movable, missed) if missed else {}
    return {} if any(answer.placement is None for answer in better.values()) else better


def _move_in_turn(
    placer: JointPlacer, requests: Sequence[Arrival], planned: dict[str, Decision]
) -> dict[str, Decision]:
    """What stays also loads other parts, and the joint plan assumed that room to be free.

    So each moves in turn to its planned place, or else anywhere, until no more can leave.
    """
    ledger, together = placer.pool.ledger, _able_to_leave_together(placer.pool, requests, planned)
    for request in together:
        placer.apply(Lift(request.id))
    answers = {request.id: placer.take(request, planned[request.id]) for request in together}
    waiting = [request for request in requests if request.id not in answers]
    waiting.sort(key=lambda request: planned[request.id].placement is None)
    while True:
        for request in waiting:
            before, answer = ledger.live[request.id], planned[request.id]
            placer.apply(Lift(request.id))
            if answer.placement is None or ledger.check(request, answer.placement):
                answer = placer.choose(request)
            if answer.placement is None:
                placer.apply(Reallocate(before, before, in_place=True))
            answers[request.id] = placer.take(request, answer)
        staying = [request for request in waiting if answers[request.id].placement is None]
        if len(staying) in (0, len(waiting)):
            return answers
        waiting = staying


def _able_to_leave_together(
    pool: Pool, requests: Sequence[Arrival], planned: dict[str, Decision]
) -> list[Arrival]:
    """Those whose planned places hold beside what stays. A `same` group cannot leave one by one."""
    ledger = pool.ledger
    leaving = [
        (each, place) for each in requests if (place := planned[each.id].placement) is not None
    ]
    if not any(getattr(request, "group", None) for request, _ in leaving):
        return []
    for _ in range(_MAX_ROUNDS):
        with ledger.trial():
            lifted, landed = [ledger.remove(request.id) for request, _ in leaving], []
            ledger.announce_batch([request for request, _ in leaving])
            for before, (request, place) in zip(lifted, leaving, strict=True):
                if ledger.check(request, place) is None:
                    ledger.add(ledger.moved(before, place))
                    landed.append((request, place))
        if len(landed) == len(leaving):
            return [request for request, _ in leaving]
        leaving = landed
    return []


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
