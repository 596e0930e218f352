"""The rules for arrivals, alone and in batches."""

from typing import Any

from moorage.events.base import Arrival
from moorage.events.carried import carried
from moorage.events.decision import Decision
from moorage.events.reasons import Invalid, Rejected
from moorage.events.union import Batch
from moorage.replay.audit.history import Life
from moorage.replay.audit.model import Violation, require
from moorage.replay.audit.repeats import answered_items, repeats_arrival, repeats_key
from moorage.replay.audit.state import PoolState


def rejection_code(decision: Decision) -> str | None:
    """None for a placement. Raises `Violation` for an answer that is not plainly either."""
    if decision.status == "placed" and decision.placement is not None:
        return None
    if decision.status != "rejected" or decision.reason is None:
        raise Violation(f"{decision.id!r} has neither a placement nor a reason")
    require(decision.placement is None, f"{decision.id!r} is rejected, yet has a placement")
    return decision.reason.code


def follow_arrival(pool: PoolState, arrival: Arrival, decision: Decision) -> None:
    if repeats_arrival(pool, arrival, decision, keyed=arrival.key is not None):
        if not decision.released and arrival.id in pool.live:
            pool.history.note_repeat(carried(arrival).first, pool.live[arrival.id])
        return
    if (code := rejection_code(decision)) is None:
        _place(pool, arrival, decision, next(pool.numbers))
    else:
        _check_rejection(pool, arrival, code)


def _place(pool: PoolState, arrival: Arrival, decision: Decision, number: int) -> None:
    placement, forced = decision.placement or {}, arrival.force and arrival.pin is not None
    if arrival.owner is not None and not forced and (passed := pool.passed_quota(arrival)):
        raise Violation(passed)
    if arrival.pin is not None and not pool.model.honours(arrival.pin, placement):
        raise Violation(f"{arrival.id!r} is not where it was pinned")
    life = pool.live[arrival.id] = Life(*carried(arrival), number, placement)
    pool.land(life, placement, must_fit=not forced)
    if decision.released or decision.previous is not None:
        raise Violation(f"{arrival.id!r} is new, yet is said to have left a place")
    if forced or decision.overloaded:
        pool.check_overloaded(decision, life.parts)
    _check_acceptance(arrival, decision)


def _check_acceptance(arrival: Arrival, decision: Decision) -> None:
    pin, suggested, override = arrival.pin or {}, arrival.suggested or {}, arrival.override
    accepted = None
    if arrival.suggested is not None or override is not None:
        both = pin.keys() & suggested.keys()
        alike = (_plain(name, pin[name]) == _plain(name, suggested[name]) for name in both)
        accepted = bool(both) and all(alike)
    require(decision.accepted == accepted, f"`accepted` is wrong about {arrival.id!r}")
    given = override.reason if override else None
    require(decision.override == given, f"`override` is wrong about {arrival.id!r}")


def _plain(name: str, part: Any) -> Any:
    """Order counts only in a path, and a part that takes nothing need not be listed."""
    if isinstance(part, dict):
        return {key: _plain("", each) for key, each in part.items() if each}
    return set(part) if isinstance(part, list) and name != "path" else part


def _check_rejection(pool: PoolState, arrival: Arrival, code: str) -> None:
    if code == Rejected.NOT_IN_PLAN:
        return
    require(not arrival.force, f"{arrival.id!r} is rejected although it is forced")
    if code == Rejected.QUOTA:
        require(pool.passed_quota(arrival), f"{arrival.id!r} is rejected within its quota")
    elif arrival.pin is None:
        fits = pool.model.has_room(arrival, pool.drained)
        require(not fits, f"{arrival.id!r} is rejected although it fits")
    else:
        require(
            not pool.takes_pin(arrival, arrival.pin), f"{arrival.id!r} is rejected although it fits"
        )


def follow_batch(pool: PoolState, batch: Batch, decision: Decision) -> None:
    pairs = answered_items(batch, decision)
    fresh = [
        (item, answer, next(pool.numbers))
        for item, answer in pairs
        if answer.status != "invalid"
        and not repeats_key(pool, item, answer)
        and not repeats_arrival(pool, item, answer, keyed=bool(batch.key or item.key))
    ]
    placed = [each for each in fresh if rejection_code(each[1]) is None]
    rejected = [(item, code) for item, answer, _ in fresh if (code := rejection_code(answer))]
    _check_whole(pool, batch, decision, places=bool(placed))
    for item, answer, number in sorted(placed, key=lambda each: each[0].pin is None):
        _place(pool, item, answer, number)
    # What an atomic batch withdrew was in the way of its other items, and is not in the log.
    withdrew = batch.atomic and any(code == Rejected.ATOMIC_BATCH for _, code in rejected)
    for item, code in rejected:
        if decision.status == "duplicate":
            require(code == Rejected.REPEATED_BATCH, f"{item.id!r} is tried in a repeated batch")
        elif not withdrew and not _may_be_bound(item, code):
            _check_rejection(pool, item, code)
    for item, answer in pairs:
        if answer.status in ("placed", "duplicate") and item.key not in pool.history.keys:
            pool.history.note_key(item, pool.live.get(item.id))
    if placed:
        pool.history.note_batch(batch)


def _may_be_bound(item: Arrival, code: str) -> bool:
    """Any item's rule binds all of its group in the batch, even if that item is not placed."""
    is_member = getattr(item, "group", None) is not None
    return code == Rejected.GROUP_RULE or (code == Rejected.NO_FIT and is_member)


def _check_whole(pool: PoolState, batch: Batch, decision: Decision, *, places: bool) -> None:
    answers = decision.items or ()
    codes = {answer.reason.code for answer in answers if answer.reason}
    known = batch.key is None and pool.history.knows_batch(batch)
    if decision.status == "duplicate":
        require(not places, "a repeated batch places something")
        require(known, f"batch {batch.id!r} repeats nothing")
        return
    require(decision.status == "applied", f"a batch is {decision.status}")
    if known and Invalid.CONFLICT not in codes:
        repeats = any(answer.status == "duplicate" for answer in answers)
        require(not repeats, f"batch {batch.id!r} is decided a second time")
    if batch.atomic:
        # A warning on an item means that it did nothing, because its key was taken.
        blocked = codes - {Rejected.ATOMIC_BATCH} or any(answer.warning for answer in answers)
        require(not (places and (codes or blocked)), "it is not atomic")
        require(blocked or not codes, "the batch is withdrawn although all of it fits")
