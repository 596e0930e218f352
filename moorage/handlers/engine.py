"""The engine: events in, decisions out, with no clock and no I/O."""

import gc
import warnings
from collections.abc import Callable, Container, Sequence
from typing import Any, Self, cast

from moorage.events import limits
from moorage.events.base import Arrival, Event, KindSpecific, Placement
from moorage.events.control import Release
from moorage.events.decision import Decision
from moorage.events.parsing import Record, parse_event, peek
from moorage.events.reasons import Invalid, InvalidEvent, Reason, reason
from moorage.events.union import Batch
from moorage.handlers.pool import Pool, PoolStatus
from moorage.handlers.registry import AUTO, Registry, RegistryEvent
from moorage.handlers.repeats import check_key
from moorage.handlers.routes import ROUTES, Route
from moorage.state.changes import Advance, Change, RememberKey, RememberRepeat, SeeTime
from moorage.state.errors import FATAL_ERRORS, RecoveryError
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
            self.registry.apply(cast(RegistryEvent, parsed), decision)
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
        if decision.status != "invalid":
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
        # The cycle collector would walk the growing heap again and again, and find nothing.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            load(self, decode_snapshot(snapshot))
        finally:
            if was_collecting:
                gc.enable()
        return self

    def _decide(self, record: Record, timestamp: float | None) -> _Outcome:
        try:
            event = parse_event(record)
            route = ROUTES.get(type(event))
            if route is None:
                decision = self.registry.decide(cast(RegistryEvent, event))
                decision.meta = event.meta
                return decision, event, None, ()
            if (pool := self._pools.get(event.pool)) is None:
                raise self.registry.unknown(event.pool)
            if isinstance(event, KindSpecific):
                event = pool.kind.parse(event, record)
            decision, changes = _decide_in(pool, route, event, timestamp)
            decision.meta = event.meta
            return decision, event, pool, changes
        except InvalidEvent as error:
            return invalid(record, error.reason), None, None, ()
        except FATAL_ERRORS:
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
            self.registry.apply(cast(RegistryEvent, event), decision)
            return
        pool = self._pools[event.pool]
        if isinstance(event, KindSpecific):
            event = pool.kind.parse(event, record)
        if event.key is not None and event.key in pool.history.keys:
            return
        tick = _tick(route, pool, event, timestamp)
        pool.transaction.recover(_changes(route, pool, event, decision, tick))


def _decide_in(
    pool: Pool, route: Route, event: Event, timestamp: float | None
) -> tuple[Decision, Sequence[Change]]:
    if event.key is not None and (repeat := check_key(pool, event)):
        return repeat, ()
    tick, now_s, doubt = _tick(route, pool, event, timestamp), pool.ledger.now_s, None
    if type(tick) is Advance:
        now_s = tick.now_s
    elif type(tick) is SeeTime and not (doubt := pool.clock.judge(tick.time_s)):
        now_s = max(now_s, tick.time_s)
    decision = route.decide(pool, event, now_s)
    if doubt and decision.status not in ("invalid", "duplicate"):
        decision.warning = doubt
    return decision, _changes(route, pool, event, decision, tick)


def _tick(
    route: Route, pool: Pool, event: Event, timestamp: float | None
) -> Advance | SeeTime | None:
    """What the event's time does to the pool's clock, if the event takes effect."""
    if not route.moves_clock and not getattr(event, "evacuate", False):
        return None
    if (time_s := event.time) is None:
        if timestamp is None or not 0 <= timestamp <= limits.MAX_TIME_S:
            return None
        time_s = float(timestamp)
    gap_s = time_s - pool.ledger.now_s
    if abs(gap_s) > pool.clock.calm_s:
        return SeeTime(time_s)
    return Advance(time_s) if gap_s > 0 else None


def _changes(
    route: Route, pool: Pool, event: Event, decision: Decision, tick: Change | None
) -> Sequence[Change]:
    if decision.status == "invalid":
        return ()
    changes: list[Change] = []
    if decision.status != "duplicate":
        changes = route.changes(pool, event, decision)
        if tick is not None:
            changes.insert(0, tick)
    elif isinstance(event, Arrival | Release) and event.key is None and not decision.released:
        changes = [RememberRepeat(event.id, event.explicit_time, isinstance(event, Release))]
    if event.key is not None and _is_final(event, decision):
        changes.append(RememberKey(event))
    return changes


def _is_final(event: Event, decision: Decision) -> bool:
    """What was rejected may be tried again under the same key."""
    answers = (decision.items or ()) if isinstance(event, Batch) else (decision,)
    statuses = {answer.status for answer in answers}
    return "placed" in statuses or statuses <= {"applied", "duplicate"}


# For the rest of Moorage, and not part of the public surface.


def invalid(record: Record, why: Reason) -> Decision:
    pool, event_type, event_id, meta, target = peek(record)
    return Decision(pool, event_type, event_id, "invalid", reason=why, meta=meta, target=target)


def internal_error(record: Record, error: Exception) -> Decision:
    message = f"Moorage failed on this event: {error!a:.200}"
    return invalid(record, reason(Invalid.INTERNAL_ERROR, message))


def capture(engine: Engine, only: Container[str | None] | None = None) -> Image:
    """The quick half of a snapshot. Another thread can encode it while the engine goes on."""
    pools = [pool.capture() for name, pool in engine._pools.items() if only is None or name in only]
    return Image(engine.next_offset, pools, list(engine.registry.deletions))


def load(engine: Engine, image: Image) -> None:
    """Raises `RecoveryError`, having changed nothing."""
    try:
        pools = [Pool.restore(pool, engine.registry.on_error) for pool in image.pools]
    except InvalidEvent as error:  # such as a policy that this release does not have
        raise RecoveryError(f"the snapshot does not suit this release: {error}") from error
    engine._pools.clear()
    engine._pools.update((pool.name, pool) for pool in pools)
    engine.registry.deletions.clear()
    engine.registry.deletions.update(((pool, key), None) for pool, key in image.deletions)
    engine.next_offset = image.next_offset
