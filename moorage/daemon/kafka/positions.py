"""Describes a shard's position by content, and finds it again in topics with other offsets."""

import zlib
from array import array
from collections.abc import Callable, Iterable
from typing import Any

from moorage.daemon.kafka.reading import entry_of
from moorage.daemon.log import Entry, Position, read_decision
from moorage.events.parsing import peek
from moorage.state.errors import RecoveryError

_UNREADABLE = hash((None, None, None))


def checksum(value: bytes | None, timestamp_ms: int | None = None) -> int:
    prefix = b"" if timestamp_ms is None else b"%d " % timestamp_ms
    return zlib.crc32(prefix + (value or b""))


def advanced(position: Position, event: Entry, decision: bytes, next_decision: int) -> Position:
    """The position after this event and its decision."""
    return position._replace(
        events=event.offset + 1,
        decisions=next_decision,
        last_offset=event.offset,
        last_checksum=checksum(event.value, event.timestamp_ms),
        event_checksum=checksum(event.value),
        decision_checksum=checksum(decision),
    )


class _Outline:
    """What each record of a partition is about, and which of them `is_last` picks out."""

    def __init__(self, records: Iterable[Any], is_last: Callable[[Any], bool]) -> None:
        self.subjects = array("q")
        self.candidates: list[tuple[int, Any]] = []
        for index, record in enumerate(records):
            self.subjects.append(hash(peek(record.value)[:3]))
            if is_last(record):
                self.candidates.append((index, record))


def find_in_copy(
    start: Position, events: Iterable[Any], decisions: Iterable[Any], same_decisions: bool
) -> Position | None:
    """The same place in these records, or None if it is gone. Raises `RecoveryError`.

    It is gone only if no decision follows it, and the events are not the decided ones cut short.
    """

    def is_exact(record: Any) -> bool:
        return checksum(record.value, record.timestamp) == start.last_checksum

    def is_last_event(record: Any) -> bool:
        # A copy may have new timestamps. Beside the original decisions, so has a resent event.
        is_equal = not same_decisions and checksum(record.value) == start.event_checksum
        return is_equal or is_exact(record)

    def is_last_decision(record: Any) -> bool:
        if start.decision_checksum:
            return checksum(record.value) == start.decision_checksum
        return read_decision(record.value, record.offset).offset == start.last_offset

    asked, answered = _Outline(events, is_last_event), _Outline(decisions, is_last_decision)
    if not asked.candidates and (same_decisions or not asked.subjects):
        last = len(answered.subjects) - 1
        if last < 0 or (answered.candidates and answered.candidates[-1][0] == last):
            return None
    # An event may be sent twice, so a match counts only if all the other records pair up too.
    matches = [
        (event, decision)
        for event_index, event in asked.candidates
        for decision_index, decision in answered.candidates
        if _pair_up(asked.subjects, answered.subjects, event_index - decision_index)
    ]
    matches = [pair for pair in matches if is_exact(pair[0])] or matches
    if len(matches) != 1:
        raise RecoveryError(
            "the events or decisions topic is not the one that the snapshot was made from, nor a "
            "whole copy: deciding again could move assignments. Copy committed records only, "
            "each once, or rebuild the shard with `moorage export`"
        )
    ((event, decision),) = matches
    return advanced(start, entry_of(event), decision.value, decision.offset + 1)


def _pair_up(events: "array[int]", decisions: "array[int]", shift: int) -> bool:
    if len(decisions) + shift > len(events):
        return False
    return all(
        decisions[index] in (events[index + shift], _UNREADABLE)
        for index in range(max(0, -shift), len(decisions))
    )
