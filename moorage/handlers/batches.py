"""Arrivals placed jointly. A batch is decided in a trial, and applied like single arrivals."""

import hashlib
from collections import Counter

from moorage.events import limits
from moorage.events.base import Arrival
from moorage.events.decision import Decision
from moorage.events.encoding import encode
from moorage.events.reasons import Invalid, InvalidEvent, Rejected, reason
from moorage.events.union import Batch
from moorage.handlers.arrivals import (
    arrival_changes,
    check_duplicate,
    choose_placement,
    placed,
    refused,
)
from moorage.handlers.pool import Pool
from moorage.state.changes import Change, Place, RememberBatch

# Room for the offset and the batch's `meta`, which the engine adds later.
_MAX_BATCH_BYTES = limits.MAX_DECISION_BYTES - 2 * limits.MAX_META_BYTES


def decide_batch(pool: Pool, batch: Batch, now_s: float) -> Decision:
    for item_id, count in Counter(item.id for item in batch.items).most_common(1):
        if count > 1:
            message = f"items: {count} of them have the id {item_id!r}"
            raise InvalidEvent(Invalid.CONFLICT, message, field="items")
    answers = {item.id: answer for item in batch.items if (answer := _check_item(pool, item))}
    fresh: list[Arrival] = [item for item in batch.items if item.id not in answers]
    repeated = batch.id in pool.history.batches
    if repeated:
        answers |= _answer_repeat(pool, batch, fresh, answers)
    else:
        pool.ledger.validate_batch(fresh)
        with pool.transaction.trial(now_s):
            answers |= _place_all(pool, fresh, now_s)
        if batch.atomic:
            answers |= _withdraw_unless_whole(fresh, answers)
    for item in batch.items:
        answers[item.id].meta = item.meta
    items = [answers[item.id] for item in batch.items]
    decision = Decision(
        batch.pool, batch.type, batch.id, "duplicate" if repeated else "applied", items=items
    )
    if len(decision.to_json()) > _MAX_BATCH_BYTES:
        message = f"items: their decisions exceed {limits.MAX_DECISION_BYTES} bytes; send fewer"
        raise InvalidEvent(Invalid.TOO_LARGE, message, field="items")
    return decision


def _check_item(pool: Pool, item: Arrival) -> Decision | None:
    try:
        return check_duplicate(pool, item)
    except InvalidEvent as invalid:
        return refused(item, invalid.reason)


def _place_all(pool: Pool, arrivals: list[Arrival], now_s: float) -> dict[str, Decision]:
    """Pins first, then the policy's joint plan, then one by one whatever is left."""
    answers: dict[str, Decision] = {}

    def take(arrival: Arrival, answer: Decision) -> None:
        answers[arrival.id] = answer
        if answer.placement is not None:
            pool.transaction.apply(Place(arrival, answer.placement))

    for arrival in arrivals:
        if arrival.pin is not None:
            take(arrival, choose_placement(pool, arrival, now_s))
    unpinned = [arrival for arrival in arrivals if arrival.pin is None]
    for arrival, placement in pool.runner.plan(unpinned, now_s) if unpinned else ():
        if pool.runner.verified(arrival, placement) is not None:
            take(arrival, placed(arrival, placement, pool.runner.name))
    for arrival in unpinned:
        if arrival.id not in answers:
            take(arrival, choose_placement(pool, arrival, now_s))
    return answers


def _withdraw_unless_whole(
    fresh: list[Arrival], answers: dict[str, Decision]
) -> dict[str, Decision]:
    blocker = next((answer for answer in answers.values() if answer.placement is None), None)
    if blocker is None:
        return {}
    message = f"the batch is atomic, and {blocker.id!r} is {blocker.status}"
    why = reason(Rejected.ATOMIC_BATCH, message, blocked_by=blocker.id)
    return {item.id: refused(item, why) for item in fresh if answers[item.id].status == "placed"}


def _answer_repeat(
    pool: Pool, batch: Batch, fresh: list[Arrival], answers: dict[str, Decision]
) -> dict[str, Decision]:
    codes = {answer.reason.code for answer in answers.values() if answer.reason}
    if pool.history.batches[batch.id] != _digest(batch) or Invalid.CONFLICT in codes:
        message = f"id: batch {batch.id!r} was already decided, with other content"
        raise InvalidEvent(Invalid.CONFLICT, message, field="id")
    why = reason(Rejected.REPEATED_BATCH, "a repeated batch places nothing; give it a new id")
    return {item.id: refused(item, why) for item in fresh}


def _digest(batch: Batch) -> str:
    return hashlib.sha256(encode([item.id for item in batch.items])).hexdigest()[:16]


def batch_changes(pool: Pool, batch: Batch, decision: Decision) -> list[Change]:
    answers = list(zip(batch.items, decision.items or (), strict=True))
    changes: list[Change] = []
    # Rejections come last, because each was judged against the whole batch.
    for status in ("placed", "rejected"):
        for item, answer in answers:
            if answer.status == status:
                changes += arrival_changes(pool, item, answer)
    # A batch that placed nothing may be tried again, like a rejected arrival.
    if any(answer.status == "placed" for _, answer in answers):
        changes.append(RememberBatch(batch.id, _digest(batch)))
    return changes
