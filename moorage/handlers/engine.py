"""The engine: events in, decisions out, with no clock and no I/O."""

import warnings
from collections.abc import Callable
from typing import Any, Self, cast

from moorage.events import limits
from moorage.events.base import Declaration, Event, Placement
from moorage.events.control import Configure
from moorage.events.decision import Decision
from moorage.events.parsing import Record, parse_event, peek
from moorage.events.reasons import Invalid, InvalidEvent, Reason, reason
from moorage.handlers.pool import Pool, PoolStatus
from moorage.handlers.registry import AUTO, Registry
from moorage.handlers.routes import ROUTES
from moorage.state.errors import UNCOVERABLE, RecoveryError
from moorage.state.snapshot import Image, decode_snapshot, encode_snapshot


def _warn(error: Exception) -> None:
    warnings.warn(f"Moorage worked around a fault: {error!r}", RuntimeWarning, stacklevel=2)


class Engine:
    """Decides events in order. The same events give the same decisions. Not thread-safe.

    An event is a mapping, or its JSON as text or bytes. `timestamp`, in seconds, stands in for an
    event's missing `time`.

    `default_policy` serves pools that name none, and `force_policy` overrides those that do; each
    applies only to kinds that have a policy of that name. `on_error` hears of faults in Moorage's
    own code that a fallback has covered.
    """

    def __init__(
        self,
        *,
        default_policy: str = AUTO,
        force_policy: str | None = None,
        on_error: Callable[[Exception], None] = _warn,
    ) -> None:
        self._registry = Registry(default_policy, force_policy, on_error)
        self._pools = self._registry.pools
        self.next_offset = 0

    def submit(
        self, event: Record, *, offset: int | None = None, timestamp: float | None = None
    ) -> Decision:
        """Decide an event and apply the decision. Bad input is answered, never raised."""
        parsed, decision, now_s = self._decide(event, timestamp)
        if parsed is not None:
            self._apply(parsed, decision, now_s, False)
        decision.offset = offset = self.next_offset if offset is None else offset
        self.next_offset = offset + 1
        return decision

    def decide(self, event: Record, *, timestamp: float | None = None) -> Decision:
        """What `submit` would answer now, without an offset. Nothing changes."""
        return self._decide(event, timestamp)[1]

    def apply(self, event: Record, decision: Decision, *, timestamp: float | None = None) -> None:
        """Make an earlier decision take effect, without asking any policy.

        Raises `RecoveryError` if it does not suit the state, and the engine is then unusable.
        """
        if decision.status not in ("invalid", "duplicate"):
            try:
                parsed = parse_event(event)
                subject = (parsed.pool, parsed.type, getattr(parsed, "id", None))
                if subject != (decision.pool, decision.type, decision.id):
                    raise RecoveryError(f"it does not answer the event, which is about {subject}")
                pool = self._pools.get(parsed.pool)
                now_s = _clock(pool, parsed, timestamp) if pool else 0.0
                self._apply(parsed, decision, now_s, True)
            except MemoryError:
                raise
            except Exception as error:
                cause = error if isinstance(error, RecoveryError | InvalidEvent) else repr(error)
                message = f"the decision at offset {decision.offset} cannot be applied: {cause}"
                raise RecoveryError(message) from error
        self.next_offset = (self.next_offset if decision.offset is None else decision.offset) + 1

    def pools(self) -> list[str]:
        return list(self._pools)

    def status(self, pool: str) -> PoolStatus:
        """The pool's figures. This and the next two raise `KeyError` for an unknown pool."""
        return self._pools[pool].status()

    def describe(self, pool: str) -> dict[str, Any]:
        """The pool's state in detail, in the terms of its kind."""
        ledger = self._pools[pool].ledger
        return {**ledger.describe(), "drained": sorted(ledger.drained)}

    def placement(self, pool: str, arrival_id: str) -> Placement | None:
        """Where an arrival is, or None if it is not live."""
        allocation = self._pools[pool].ledger.live.get(arrival_id)
        return allocation.placement if allocation else None

    def snapshot(self) -> bytes:
        """The whole state, versioned and checksummed."""
        return encode_snapshot(capture(self))

    def restore(self, snapshot: bytes) -> Self:
        """Replace the state with a snapshot's. Raises `RecoveryError`, having changed nothing."""
        image = decode_snapshot(snapshot)
        pools = [Pool.restore(pool, self._registry.on_error) for pool in image.pools]
        self._pools.clear()
        self._pools.update((pool.name, pool) for pool in pools)
        self.next_offset = image.next_offset
        return self

    def _decide(
        self, record: Record, timestamp: float | None
    ) -> tuple[Event | None, Decision, float]:
        """The event, if there is anything to apply; its decision; and the time it takes effect."""
        now_s = 0.0
        try:
            event = parse_event(record)
            route = ROUTES.get(type(event))
            if route is None:
                decision = self._registry.decide(cast(Declaration | Configure, event))
            elif (pool := self._pools.get(event.pool)) is None:
                raise self._registry.unknown(event.pool)
            else:
                now_s = _clock(pool, event, timestamp)
                if now_s - pool.ledger.now_s > limits.MAX_LEAP_S and route.moves_clock:
                    _check_leap(pool.ledger.now_s, now_s)
                decision = route.decide(pool, event, now_s)
        except InvalidEvent as invalid:
            return None, _invalid(record, invalid.reason), now_s
        except UNCOVERABLE:
            raise
        except Exception as error:
            # Deciding changes nothing, so the stream can go on where a crash would wedge it.
            self._registry.on_error(error)
            return None, internal_error(record, error), now_s
        decision.meta = event.meta
        return None if decision.status in ("invalid", "duplicate") else event, decision, now_s

    def _apply(self, event: Event, decision: Decision, now_s: float, verify: bool) -> None:
        route = ROUTES.get(type(event))
        if route is None:
            self._registry.apply(cast(Declaration | Configure, event), decision)
            return
        pool = self._pools[event.pool]
        if route.moves_clock and now_s > pool.ledger.now_s:
            pool.ledger.advance(now_s)
        route.apply(pool, event, decision, verify)


def _clock(pool: Pool, event: Event, timestamp: float | None) -> float:
    now_s, time_s = pool.ledger.now_s, event.time
    if time_s is None:
        if timestamp is None or not timestamp <= limits.MAX_TIME_S:
            return now_s
        time_s = float(timestamp)
    return time_s if time_s > now_s else now_s


def _check_leap(from_s: float, to_s: float) -> None:
    if from_s >= limits.CALENDAR_FROM_S:
        message = f"time: {to_s:.0f} is over 20 years ahead of the pool's clock, at {from_s:.0f}"
        raise InvalidEvent(Invalid.BAD_VALUE, message, field="time")


def _invalid(record: Record, why: Reason) -> Decision:
    pool, event_type, event_id, meta = peek(record)
    return Decision(pool, event_type, event_id, "invalid", reason=why, meta=meta)


# For the rest of Moorage, and not part of the public surface.


def internal_error(record: Record, error: Exception) -> Decision:
    message = f"Moorage failed on this event: {error!a:.200}"
    return _invalid(record, reason(Invalid.INTERNAL_ERROR, message))


def registry_of(engine: Engine) -> Registry:
    return engine._registry


def capture(engine: Engine) -> Image:
    """The quick half of a snapshot. Another thread can encode it while the engine goes on."""
    return Image(engine.next_offset, [pool.capture() for pool in engine._pools.values()])
