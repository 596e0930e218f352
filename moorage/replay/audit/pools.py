"""Follows the decisions for one pool name, through every declaration and deletion of it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from moorage.events import limits
from moorage.events.base import Arrival, Declaration, Event, KindSpecific
from moorage.events.control import (
    Delete,
    Drain,
    Extend,
    Move,
    Observe,
    Release,
    Remove,
    Resize,
    Update,
)
from moorage.events.decision import Decision
from moorage.events.parsing import Record, parse_event
from moorage.events.reasons import Invalid, InvalidEvent
from moorage.events.union import ARRIVAL_TYPES, Batch
from moorage.replay.audit import allocations, arrivals, parts
from moorage.replay.audit.model import Violation, require
from moorage.replay.audit.repeats import repeats_key
from moorage.replay.audit.state import PoolState

_Rule = Callable[[PoolState, Any, Decision], None]
_RULES: dict[type, _Rule] = {
    Arrival: arrivals.follow_arrival,
    Batch: arrivals.follow_batch,
    Release: allocations.follow_release,
    Observe: allocations.follow_observe,
    Resize: allocations.follow_resize,
    Move: allocations.follow_move,
    Extend: parts.follow_extend,
    Update: parts.follow_update,
    Drain: parts.follow_drain,
    Remove: parts.follow_remove,
}
_TYPES_OF_FORMAT_2 = frozenset({"resize", "move", "update", "remove", "delete"})


class AuditedPool:
    def __init__(self, warn: Callable[[str], None]) -> None:
        self._state: PoolState | None = None
        self._deletions: dict[str, int] = {}  # the offset of each key's
        self._last_offset = -1
        self._is_format_2 = False  # until the log shows it, an earlier release may have written it
        self._warn = warn

    def follow(self, record: Record, decision: Decision) -> None:
        """Raises `Violation`."""
        if decision.status == "invalid":
            self._check_invalid(record, decision)
            return
        try:
            event = parse_event(record)
            if isinstance(event, KindSpecific) and self._state is not None:
                event = self._state.kind.parse(event, record)
        except InvalidEvent as invalid:
            raise Violation(f"an invalid event is {decision.status}: {invalid}") from None
        if decision.offset is not None:
            last, self._last_offset = self._last_offset, decision.offset
            if last >= decision.offset:
                raise Violation(
                    f"offset {decision.offset} follows offset {last} (if the topics were copied "
                    "or made anew, use --ignore-offsets)"
                )
        self._is_format_2 = self._is_format_2 or _shows_format_2(self._state, event, decision)
        try:
            self._follow_event(event, decision)
        except (AttributeError, InvalidEvent, LookupError, TypeError, ValueError) as error:
            raise Violation(f"the decision makes no sense in this pool: {error!r}") from None

    def _follow_event(self, event: Event, decision: Decision) -> None:
        if isinstance(event, Drain | Remove) and (self._is_format_2 or decision.target):
            require(decision.target == event.target, "the decision does not give the target")
        pool = self._state
        if pool is not None and event.key is not None and repeats_key(pool, event, decision):
            return
        if isinstance(event, Delete):
            self._follow_delete(event, decision)
            return
        if isinstance(event, Declaration) and decision.status == "applied":
            require(pool is None, "the pool is declared a second time")
            pool = self._state = PoolState(event, self._tolerate)
        if pool is None:
            raise Violation("the pool was never declared")
        _rule_for(event)(pool, event, decision)
        if event.key is not None and _took_effect(event, decision):
            life = None if decision.placement is None else pool.live[decision.id or ""]
            pool.history.note_key(event, life)

    def _follow_delete(self, delete: Delete, decision: Decision) -> None:
        deleted_at = self._deletions.get(delete.key or "")
        if decision.status == "duplicate":
            require(deleted_at is not None, "the delete repeats nothing")
            return
        if deleted_at is not None:
            # All the pools of a shard share this memory, and any of their events may be a delete.
            forgotten = self._last_offset - deleted_at > limits.REMEMBERED_KEYS
            require(forgotten, f"the key {delete.key!r} is known, yet the pool is deleted again")
        if self._state is None:
            raise Violation("the pool was never declared")
        in_use = bool(self._state.live) and not delete.force
        parts.check_in_use(delete.pool, decision, in_use=in_use)
        if not in_use:
            self._state = None
            if delete.key is not None:
                self._deletions[delete.key] = self._last_offset

    def _tolerate(self, message: str) -> None:
        require(not self._is_format_2, message)
        self._warn(message)

    def _check_invalid(self, record: Record, decision: Decision) -> None:
        """Test those reasons that the logs alone can refute."""
        if decision.reason is None:
            raise Violation("an invalid decision has no reason")
        require(decision.placement is None, "an invalid decision has a placement")
        code, pool, name, target = decision.reason.code, self._state, decision.id, decision.target
        if code == Invalid.UNREADABLE:
            with suppress(InvalidEvent):
                parse_event(record)
                raise Violation("a valid event is called unreadable")
        elif pool is None:
            return
        elif code == Invalid.UNKNOWN_POOL:
            raise Violation("the pool is called unknown, although it was declared")
        elif code == Invalid.UNKNOWN_ID:
            require(name not in pool.live, f"{name!r} is live, yet is called unknown")
        elif code == Invalid.UNKNOWN_TARGET and target is not None:
            require(not pool.held_by(target), f"{target!r} is in use, yet is called unknown")
        elif code == Invalid.CONFLICT and decision.type in ARRIVAL_TYPES and self._is_format_2:
            require(name in pool.live, f"{name!r} is free, yet is called taken")


def _rule_for(event: Event) -> _Rule:
    return next((_RULES[base] for base in type(event).__mro__ if base in _RULES), _acknowledged)


def _acknowledged(pool: PoolState, event: Event, decision: Decision) -> None:
    require(decision.status in ("applied", "duplicate"), f"a {event.type} is {decision.status}")


def _took_effect(event: Event, decision: Decision) -> bool:
    """Now or before. Otherwise its key is not remembered."""
    answers = (decision.items or ()) if isinstance(event, Batch) else (decision,)
    statuses = {answer.status for answer in answers}
    return "placed" in statuses or statuses <= {"applied", "duplicate"}


def _shows_format_2(pool: PoolState | None, event: Event, decision: Decision) -> bool:
    """Whether the event was accepted, or is answered, as it could not have been in format 1."""
    if event.key or decision.released or decision.target or decision.warning:
        return True
    if isinstance(event, Arrival):
        came_back = pool is not None and event.id in pool.history.last_life
        afresh = came_back and decision.status in ("placed", "rejected")
        return afresh or event.owner is not None or event.force is not None
    if isinstance(event, Batch):
        pairs = zip(event.items, decision.items or (), strict=False)
        return any(_shows_format_2(pool, *pair) for pair in pairs)
    if isinstance(event, Declaration):
        return event.quotas is not None
    return event.type in _TYPES_OF_FORMAT_2
