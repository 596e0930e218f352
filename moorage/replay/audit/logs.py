"""Checks that a decision log answers an event log: once each, in order, and within every limit."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from moorage.events.base import Declaration, KindSpecific
from moorage.events.decision import Decision
from moorage.events.parsing import Record, parse_event, peek
from moorage.events.reasons import Invalid, InvalidEvent
from moorage.replay.audit.model import Violation, require
from moorage.replay.audit.pools import AuditedPool


class Fault(NamedTuple):
    event: int | None  # its position in the event log, from 0
    pool: str | None
    message: str


def audit(records: Iterable[Record], decisions: Iterable[Decision]) -> Iterator[Fault]:
    """The faults, at most one for each pool: what follows a fault cannot be judged.

    Order is judged pool by pool, because the logs of several shards may interleave differently.
    """
    answers = _Answers(decisions)
    pools: dict[str, AuditedPool] = {}
    failed: set[str | None] = set()
    for position, record in enumerate(records):
        pool, event_type, event_id, meta, _ = peek(record)
        decision = answers.next_for(pool)
        if pool in failed:
            continue
        try:
            if decision is None:
                raise Violation("the event has no decision")
            require(
                (decision.type, decision.id) == (event_type, event_id),
                f"{event_type} {event_id!r} is answered by the decision for "
                f"{decision.type} {decision.id!r}: one is missing, repeated or out of order",
            )
            require(decision.meta == meta, "the decision does not echo the event's meta")
            _follow(pools, record, decision)
        except Violation as violation:
            failed.add(pool)
            yield Fault(position, pool, str(violation))
    for decision in answers.remaining():
        if decision.pool not in failed:
            failed.add(decision.pool)
            message = f"the decision at offset {decision.offset} answers no event"
            yield Fault(None, decision.pool, message)


def _follow(pools: dict[str, AuditedPool], record: Record, decision: Decision) -> None:
    if decision.status == "invalid":
        _check_invalid(pools, record, decision)
        return
    try:
        event = parse_event(record)
        if isinstance(event, KindSpecific) and event.pool in pools:
            event = pools[event.pool].kind.parse(event, record)
    except InvalidEvent as invalid:
        raise Violation(f"an invalid event is {decision.status}: {invalid}") from None
    try:
        if isinstance(event, Declaration) and decision.status == "applied":
            require(event.pool not in pools, "the pool is declared a second time")
            pools[event.pool] = AuditedPool(event)
        require(event.pool in pools, "the pool was never declared")
        pools[event.pool].follow(event, decision)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise Violation(f"the decision makes no sense in this pool: {error!r}") from None


def _check_invalid(pools: dict[str, AuditedPool], record: Record, decision: Decision) -> None:
    """Test those reasons that the logs alone can refute."""
    if decision.reason is None:
        raise Violation("an invalid decision has no reason")
    require(decision.placement is None, "an invalid decision has a placement")
    code, pool = decision.reason.code, pools.get(decision.pool or "")
    if code == Invalid.UNKNOWN_POOL:
        require(pool is None, "the pool is called unknown, although it was declared")
    elif code == Invalid.UNKNOWN_ID and pool is not None:
        require(not pool.holds(decision.id), f"{decision.id!r} is live, yet is called unknown")
    elif code == Invalid.UNREADABLE:
        with suppress(InvalidEvent):
            parse_event(record)
            raise Violation("a valid event is called unreadable")


class _Answers:
    """Hands out decisions pool by pool, reading ahead only as far as it must."""

    def __init__(self, decisions: Iterable[Decision]) -> None:
        self._unread = iter(decisions)
        self._waiting: defaultdict[str | None, deque[Decision]] = defaultdict(deque)

    def next_for(self, pool: str | None) -> Decision | None:
        if self._waiting.get(pool):
            return self._waiting[pool].popleft()
        for decision in self._unread:
            if decision.pool == pool:
                return decision
            self._waiting[decision.pool].append(decision)
        return None

    def remaining(self) -> Iterator[Decision]:
        for waiting in self._waiting.values():
            yield from waiting
        yield from self._unread
