"""Arrivals placed jointly. A batch is decided in a trial, and applied like single arrivals."""

import hashlib
from collections import Counter

from moorage.events.base import Arrival
from moorage.events.decision import Decision
from moorage.events.encoding import encode
from moorage.events.reasons import Invalid, InvalidEvent, Rejected, reason
from moorage.events.union import Batch
from moorage.handlers.answers import check_size, refused
from moorage.handlers.arrivals import arrival_changes, validate_arrival
from moorage.handlers.gangs import search_for_gang
from moorage.handlers.history import PastBatch
from moorage.handlers.joint import JointPlacer
from moorage.handlers.placing import take_pin
from moorage.handlers.pool import Pool
from moorage.handlers.repeats import NOT_PLACED_AGAIN, check_key
from moorage.state.changes import Change, Place, RememberBatch, RememberKey


def decide_batch(pool: Pool, batch: Batch, now_s: float) -> Decision:
    _require_distinct("id", [item.id for item in batch.items])
    _require_distinct("key", [each.key for each in (batch, *batch.items) if each.key is not None])
    checked = ((item.id, _check_item(pool, batch, item)) for item in batch.items)
    answers = {item_id: answer for item_id, answer in checked if answer}
    fresh: list[Arrival] = [item for item in batch.items if item.id not in answers]
    repeated = _is_repeat(pool, batch, answers)
    if repeated:
        answers |= {item.id: refused(item, NOT_PLACED_AGAIN) for item in fresh}
    else:
        pool.ledger.validate_batch(fresh)
        with pool.transaction.trial(now_s):
            pool.ledger.announce_batch(fresh)
            answers |= _place_pins(pool, fresh)
            unpinned = [arrival for arrival in fresh if arrival.pin is None]
            whole = batch.atomic and not any(answer.reason for answer in answers.values())
            answers |= _place(JointPlacer(pool, now_s, Place), unpinned, whole=whole)
        if batch.atomic:
            answers |= _withdraw_unless_whole(fresh, answers)
    for item in batch.items:
        answers[item.id].meta = item.meta
    items = [answers[item.id] for item in batch.items]
    decision = Decision(
        batch.pool, batch.type, batch.id, "duplicate" if repeated else "applied", items=items
    )
    return check_size(decision, "items", "send fewer")


def _require_distinct(field: str, names: list[str]) -> None:
    for name, count in Counter(names).most_common(1):
        if count > 1:
            message = f"items: {count} of them have the {field} {name!r}"
            raise InvalidEvent(Invalid.CONFLICT, message, field="items")


def _check_item(pool: Pool, batch: Batch, item: Arrival) -> Decision | None:
    keyed = batch.key is not None or item.key is not None
    try:
        return check_key(pool, item) or validate_arrival(pool, item, keyed=keyed)
    except InvalidEvent as invalid:
        return refused(item, invalid.reason)


def _is_repeat(pool: Pool, batch: Batch, answers: dict[str, Decision]) -> bool:
    """A batch's id is free again, as an arrival's is, once all that it placed is released."""
    past = pool.history.batches.get(batch.id)
    if past is None:
        return False
    codes = {answer.reason.code for answer in answers.values() if answer.reason}
    if past.digest == _digest(batch) and Invalid.CONFLICT not in codes:
        return batch.key is None and any(each.status == "duplicate" for each in answers.values())
    if _holds_anything(pool, past):
        message = f"id: batch {batch.id!r} was already decided, with other content"
        raise InvalidEvent(Invalid.CONFLICT, message, field="id")
    return False


def _holds_anything(pool: Pool, past: PastBatch) -> bool:
    if past.numbers is None:
        return True
    start, stop = past.numbers
    since = pool.ledger.newest(pool.ledger.next_number - start)
    return any(start <= allocation.number < stop for allocation in since)


def _place_pins(pool: Pool, arrivals: list[Arrival]) -> dict[str, Decision]:
    answers: dict[str, Decision] = {}
    for arrival in arrivals:
        if arrival.pin is not None:
            answers[arrival.id] = take_pin(pool, arrival, arrival.pin)
            if (placement := answers[arrival.id].placement) is not None:
                pool.transaction.apply(Place(arrival, placement))
    return answers


def _place(placer: JointPlacer, arrivals: list[Arrival], *, whole: bool) -> dict[str, Decision]:
    transaction = placer.pool.transaction
    answers = placer.place_most(arrivals, transaction.check_quota)
    left_out = next((each for each in arrivals if answers[each.id].reason), None)
    if not whole or left_out is None or not transaction.within_quotas(arrivals):
        return answers
    return answers | search_for_gang(placer, arrivals, left_out)


def _withdraw_unless_whole(
    fresh: list[Arrival], answers: dict[str, Decision]
) -> dict[str, Decision]:
    unplaced = (each for each in answers.values() if each.status in ("rejected", "invalid"))
    if (blocker := next(unplaced, None)) is None:
        return {}
    message = f"the batch is atomic, and {blocker.id!r} is {blocker.status}"
    why = reason(Rejected.ATOMIC_BATCH, message, blocked_by=blocker.id)
    return {item.id: refused(item, why) for item in fresh if answers[item.id].status == "placed"}


def _digest(batch: Batch) -> str:
    return hashlib.sha256(encode([item.id for item in batch.items])).hexdigest()[:16]


def batch_changes(pool: Pool, batch: Batch, decision: Decision) -> list[Change]:
    answers = list(zip(batch.items, decision.items or (), strict=True))
    placed = [(item, answer) for item, answer in answers if answer.status == "placed"]
    # Rejections come last, because each was judged against the whole batch.
    rejected = [(item, answer) for item, answer in answers if answer.status == "rejected"]
    changes = [change for pair in placed + rejected for change in arrival_changes(pool, *pair)]
    changes += [
        RememberKey(item)
        for item, answer in answers
        if item.key is not None and answer.status in ("placed", "duplicate")
    ]
    # A batch that placed nothing may be tried again, like a rejected arrival.
    if placed:
        changes.append(RememberBatch(batch.id, _digest(batch), len(placed)))
    return changes
