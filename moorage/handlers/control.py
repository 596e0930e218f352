"""Releases, observations, and changes to a pool's shape."""

from moorage.events.base import Event, Hint
from moorage.events.control import Drain, Extend, Observe, Release
from moorage.events.decision import Decision
from moorage.events.reasons import Invalid, InvalidEvent
from moorage.handlers.pool import Pool
from moorage.state.changes import AddParts, Change, Free, SetDrained, SetHint, SetObserved


def _acknowledge(event: Event, event_id: str | None = None, *, repeat: bool = False) -> Decision:
    return Decision(event.pool, event.type, event_id, "duplicate" if repeat else "applied")


def _unknown_id(event: Release | Observe) -> InvalidEvent:
    message = f"id: nothing called {event.id!r} is placed in {event.pool!r}"
    return InvalidEvent(Invalid.UNKNOWN_ID, message, field="id")


def _require_kind_takes(pool: Pool, event: Event) -> None:
    if type(event) not in pool.kind.also_takes:
        raise pool.kind.refusal(pool.name, repr(event.type))


def decide_release(pool: Pool, event: Release, now_s: float) -> Decision:
    if event.id in pool.ledger.live:
        return Decision(event.pool, event.type, event.id, "applied")
    if event.id in pool.history.released:
        return _acknowledge(event, event.id, repeat=True)
    raise _unknown_id(event)


def release_changes(pool: Pool, event: Release, decision: Decision) -> list[Change]:
    return [Free(event.id)]


def decide_observe(pool: Pool, event: Observe, now_s: float) -> Decision:
    _require_kind_takes(pool, event)
    allocation = pool.ledger.live.get(event.id) or pool.history.released.get(event.id)
    if allocation is not None and allocation.observed == event.size:
        return _acknowledge(event, event.id, repeat=True)
    if allocation is None or event.id not in pool.ledger.live:
        raise _unknown_id(event)
    pool.ledger.validate_observation(allocation, event.size)
    return _acknowledge(event, event.id)


def observe_changes(pool: Pool, event: Observe, decision: Decision) -> list[Change]:
    return [SetObserved(event.id, event.size)]


def decide_hint(pool: Pool, event: Hint, now_s: float) -> Decision:
    _require_kind_takes(pool, event)
    return _acknowledge(event, repeat=event == pool.ledger.hints.get(event.type))


def hint_changes(pool: Pool, event: Hint, decision: Decision) -> list[Change]:
    return [SetHint(event)]


def decide_drain(pool: Pool, event: Drain, now_s: float) -> Decision:
    drained = event.target in pool.ledger.drained
    if not drained and not pool.ledger.has_target(event.target):
        message = f"target: {event.pool!r} has no part called {event.target!r}"
        raise InvalidEvent(Invalid.UNKNOWN_TARGET, message, field="target")
    return _acknowledge(event, repeat=drained == (event.type == "drain"))


def drain_changes(pool: Pool, event: Drain, decision: Decision) -> list[Change]:
    return [SetDrained(event.target, event.type == "drain")]


def decide_extend(pool: Pool, event: Extend, now_s: float) -> Decision:
    try:
        pool.ledger.validate_extension(event)
    except InvalidEvent:
        if event not in pool.history.extensions:
            raise
        return _acknowledge(event, repeat=True)
    return _acknowledge(event)


def extend_changes(pool: Pool, event: Extend, decision: Decision) -> list[Change]:
    return [AddParts(event)]
