"""Releases, observations, and changes to a pool's shape."""

from moorage.events.base import Event
from moorage.events.control import Drain, Extend, Observe, Release
from moorage.events.decision import Decision
from moorage.events.hosts import Forecast
from moorage.events.reasons import Invalid, InvalidEvent
from moorage.handlers.pool import Pool


def _acknowledge(event: Event, event_id: str | None = None, *, repeat: bool = False) -> Decision:
    return Decision(event.pool, event.type, event_id, "duplicate" if repeat else "applied")


def _unknown_id(event: Release | Observe) -> InvalidEvent:
    message = f"id: nothing called {event.id!r} is placed in {event.pool!r}"
    return InvalidEvent(Invalid.UNKNOWN_ID, message, field="id")


def decide_release(pool: Pool, event: Release, now_s: float) -> Decision:
    if event.id in pool.ledger.live:
        return Decision(event.pool, event.type, event.id, "applied")
    if event.id in pool.released:
        return _acknowledge(event, event.id, repeat=True)
    raise _unknown_id(event)


def apply_release(pool: Pool, event: Release, decision: Decision, verify: bool) -> None:
    pool.release(event.id)


def decide_observe(pool: Pool, event: Observe, now_s: float) -> Decision:
    if event.type not in pool.ledger.also_takes:
        raise pool.wrong_kind("observations")
    allocation = pool.ledger.live.get(event.id) or pool.released.get(event.id)
    if allocation is not None and allocation.observed == event.size:
        return _acknowledge(event, event.id, repeat=True)
    if allocation is None or event.id not in pool.ledger.live:
        raise _unknown_id(event)
    pool.ledger.validate_observation(allocation, event.size)
    return _acknowledge(event, event.id)


def apply_observe(pool: Pool, event: Observe, decision: Decision, verify: bool) -> None:
    before = pool.ledger.live[event.id]
    after = pool.ledger.observe(before, event.size)
    pool.runner.notify(pool.runner.policy.observed, before, after)


def decide_forecast(pool: Pool, event: Forecast, now_s: float) -> Decision:
    if event.type not in pool.ledger.also_takes:
        raise pool.wrong_kind("forecasts")
    return _acknowledge(event, repeat=event == pool.ledger.forecast)


def apply_forecast(pool: Pool, event: Forecast, decision: Decision, verify: bool) -> None:
    pool.ledger.forecast = event
    pool.announce(event)


def decide_drain(pool: Pool, event: Drain, now_s: float) -> Decision:
    drained = event.target in pool.ledger.drained
    if not drained and not pool.ledger.has_target(event.target):
        message = f"target: {event.pool!r} has no part called {event.target!r}"
        raise InvalidEvent(Invalid.UNKNOWN_TARGET, message, field="target")
    return _acknowledge(event, repeat=drained == (event.type == "drain"))


def apply_drain(pool: Pool, event: Drain, decision: Decision, verify: bool) -> None:
    pool.ledger.set_drained(event.target, event.type == "drain")
    pool.announce(event)


def decide_extend(pool: Pool, event: Extend, now_s: float) -> Decision:
    given, allowed = event.given(), pool.ledger.extends_with
    if given - allowed or not allowed:
        raise pool.wrong_kind(f"extension by {min(given - allowed, default='anything')!r}")
    if not given:
        message = f"missing field {' or '.join(map(repr, sorted(allowed)))}"
        raise InvalidEvent(Invalid.MISSING_FIELD, message, field=min(allowed))
    try:
        pool.ledger.validate_extension(event)
    except InvalidEvent:
        if event not in pool.extensions:
            raise
        return _acknowledge(event, repeat=True)
    return _acknowledge(event)


def apply_extend(pool: Pool, event: Extend, decision: Decision, verify: bool) -> None:
    pool.extend(event)
    pool.announce(event)
