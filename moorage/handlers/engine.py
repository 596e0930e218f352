"""The engine: events in, decisions out, with no clock and no I/O."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, Self, cast

from moorage.events import limits
from moorage.events.base import Declaration, Event, KindSpecific, Placement
from moorage.events.control import Configure
from moorage.events.decision import Decision
from moorage.events.parsing import Record, parse_event, peek
from moorage.events.reasons import Invalid, InvalidEvent, Reason, reason
from moorage.handlers.pool import Pool, PoolStatus
from moorage.handlers.registry import AUTO, Registry
from moorage.handlers.routes import ROUTES, Route
from moorage.state.changes import Advance, Change
from moorage.state.errors import UNCOVERABLE, RecoveryError
from moorage.state.ledger import copy_placement
from moorage.state.snapshot import Image, decode_snapshot, encode_snapshot

# A decision; and, if it is to take effect, the event, its pool and the changes to that pool.
_Outcome = tuple[Decision, Event | None, Pool | None, Sequence[Change]]


def warn_of_fault(error: Exception) -> None:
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
        on_error: Callable[[Exception], None] = warn_of_fault,
    ) -> None:
        self.registry = Registry(default_policy, force_policy, on_error)  # not public
        self._pools = self.registry.pools
        self.next_offset = 0

    def submit(
        self, event: Record, *, offset: int | None = None, timestamp: float | None = None
    ) -> Decision:
        """Decide an event and apply the decision. Bad input is answered, never raised."""
        decision, parsed, pool, changes = self._decide(event, timestamp)
        if pool is not None:
            pool.transaction.commit(changes)
        elif parsed is not None:
            self.registry.apply(cast(Declaration | Configure, parsed), decision)
        decision.offset = offset = self.next_offset if offset is None else offset
        self.next_offset = offset + 1
        return decision

    def decide(self, event: Record, *, timestamp: float | None = None) -> Decision:
        """What `submit` would answer now, without an offset. Nothing changes."""
        return self._decide(event, timestamp)[0]

    def apply(self, event: Record, decision: Decision, *, timestamp: float | None = None) -> None:
        """Make an earlier decision take effect, without asking any policy.

        Raises `RecoveryError` if it does not suit the state, and the engine is then unusable.
        """
        if decision.status not in ("invalid", "duplicate"):
            try:
                self._recover(event, decision, timestamp)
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
        return copy_placement(allocation.placement) if allocation else None

    def snapshot(self) -> bytes:
        """The whole state, versioned and checksummed."""
        return encode_snapshot(capture(self))

    def restore(self, snapshot: bytes) -> Self:
        """Replace the state with a snapshot's. Raises `RecoveryError`, having changed nothing."""
        image = decode_snapshot(snapshot)
        pools = [Pool.restore(pool, self.registry.on_error) for pool in image.pools]
        self._pools.clear()
        self._pools.update((pool.name, pool) for pool in pools)
        self.next_offset = image.next_offset
        return self

    def _decide(self, record: Record, timestamp: float | None) -> _Outcome:
        try:
            event = parse_event(record)
            route = ROUTES.get(type(event))
            if route is None:
                decision = self.registry.decide(cast(Declaration | Configure, event))
                decision.meta = event.meta
                return decision, event if decision.status == "applied" else None, None, ()
            if (pool := self._pools.get(event.pool)) is None:
                raise self.registry.unknown(event.pool)
            if isinstance(event, KindSpecific):
                event = pool.kind.parse(event, record)
            now_s = _clock(pool, event, timestamp)
            if now_s - pool.ledger.now_s > limits.MAX_LEAP_S and route.moves_clock:
                _check_leap(pool.ledger.now_s, now_s)
            decision = route.decide(pool, event, now_s)
            decision.meta = event.meta
            return decision, event, pool, _changes(route, pool, event, decision, now_s)
        except InvalidEvent as invalid:
            return _invalid(record, invalid.reason), None, None, ()
        except UNCOVERABLE:
            raise
        except Exception as error:
            # Deciding changes nothing, so the stream can go on where a crash would wedge it.
            self.registry.on_error(error)
            return internal_error(record, error), None, None, ()

    def _recover(self, record: Record, decision: Decision, timestamp: float | None) -> None:
        event = parse_event(record)
        subject = (event.pool, event.type, getattr(event, "id", None))
        if subject != (decision.pool, decision.type, decision.id):
            raise RecoveryError(f"it does not answer the event, which is about {subject}")
        if (route := ROUTES.get(type(event))) is None:
            self.registry.apply(cast(Declaration | Configure, event), decision)
            return
        pool = self._pools[event.pool]
        if isinstance(event, KindSpecific):
            event = pool.kind.parse(event, record)
        now_s = _clock(pool, event, timestamp)
        pool.transaction.recover(_changes(route, pool, event, decision, now_s))


def _changes(
    route: Route, pool: Pool, event: Event, decision: Decision, now_s: float
) -> Sequence[Change]:
    if decision.status in ("invalid", "duplicate"):
        return ()
    changes = route.changes(pool, event, decision)
    if now_s > pool.ledger.now_s and route.moves_clock:
        changes.insert(0, Advance(now_s))
    return changes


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


def capture(engine: Engine) -> Image:
    """The quick half of a snapshot. Another thread can encode it while the engine goes on."""
    return Image(engine.next_offset, [pool.capture() for pool in engine._pools.values()])
