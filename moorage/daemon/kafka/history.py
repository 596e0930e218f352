"""Reads what a shard has decided since a position. It writes nothing, and fences nobody."""

from collections.abc import Container, Iterator
from contextlib import closing
from typing import Any

import structlog
from kafka import TopicPartition

from moorage.daemon.kafka.positions import advanced, checksum, find_in_copy
from moorage.daemon.kafka.reading import entry_of, scan
from moorage.daemon.kafka.topics import Topics
from moorage.daemon.log import Entry, EventsLost, Position, read_decision
from moorage.events.decision import Decision
from moorage.state.errors import RecoveryError

logger = structlog.get_logger()


class History:
    """`accept_lost_from` holds offsets from which an operator has given undecided events up."""

    def __init__(
        self, topics: Topics, partition: int, accept_lost_from: Container[int] = ()
    ) -> None:
        self._topics, self._clients = topics, topics.clients
        self._events = TopicPartition(topics.events, partition)
        self._decisions = TopicPartition(topics.decisions, partition)
        self._accept_lost_from = accept_lost_from
        self.reached = Position()
        self.relocated = False

    def since(self, start: Position) -> Iterator[tuple[Entry, Decision]]:
        """Raises `RecoveryError` if any is gone. Afterwards `reached` is where to go on."""
        with (
            self._clients.errors("read the log"),
            closing(self._clients.consumer()) as self._events_reader,
            closing(self._clients.consumer()) as self._decisions_reader,
        ):
            # Taken in this order, the three agree even if a successor is already committing.
            committed = self._topics.committed(self._events.partition)
            start = self._locate(start, committed)
            decisions, end = self._stretch(self._decisions, start.decisions)
            events, _ = self._stretch(self._events, start.events)
            last: tuple[Entry, bytes] | None = None
            for stored in decisions:
                decision, record = read_decision(stored.value, stored.offset), next(events, None)
                if record is None:
                    raise RecoveryError(f"{self._events.topic} ends before its decisions do")
                if self.relocated:
                    decision.offset = record.offset
                last = entry_of(record), stored.value
                yield last[0], decision
        self.reached = advanced(start, *last, end) if last else start._replace(decisions=end)
        self._check_none_missing(committed, self.reached.events)

    def _locate(self, start: Position, committed: int) -> Position:
        events_id, decisions_id = self._topics.ids()
        here = start._replace(events_topic_id=events_id, decisions_topic_id=decisions_id)
        same_events = self._same_events(start, here)
        same_decisions = self._same_decisions(start, here)
        if same_events and same_decisions:
            if start.events >= (first := self._topics.extent(self._events)[0]):
                return here
            if next(self._stretch(self._decisions, start.decisions)[0], None):
                return here  # decided events are gone too, as reading them will say
            self._check_none_missing(committed, start.events)
            cause = f"holds offsets from {first}, but is needed from {start.events}"
            return self._past_lost_events(here, cause)
        self.relocated = True
        if start.last_offset < 0 and not start.last_checksum:  # nothing had been decided
            if not same_decisions:
                return here._replace(events=start.events if same_events else 0, decisions=0)
        elif found := find_in_copy(
            here, self._whole(self._events), self._whole(self._decisions), same_decisions
        ):
            logger.warning("position_found_in_copy", events=found.events, decisions=found.decisions)
            return found
        if same_events or start.events_topic_id == events_id != "":
            # The events topic is the same, so what it holds may have been decided.
            topic = self._decisions.topic if same_events else self._events.topic
            raise RecoveryError(
                f"{topic} has lost its last records: deciding again could move assignments"
            )
        return self._in_new_topic(here, same_decisions)

    def _in_new_topic(self, start: Position, same_decisions: bool) -> Position:
        cause = "is not the topic that the snapshot was made from"
        if not same_decisions:
            start = start._replace(decisions=self._topics.extent(self._decisions)[1])
            cause += ", and neither topic holds anything newer than the snapshot"
        elif next(self._stretch(self._decisions, start.decisions)[0], None):
            raise RecoveryError(f"{self._events.topic} {cause}, and lacks events that were decided")
        return self._past_lost_events(start, cause)

    def _same_events(self, start: Position, here: Position) -> bool:
        first, end = self._topics.extent(self._events)
        if start.events_topic_id not in ("", here.events_topic_id) or start.events > end:
            return False
        if not first <= start.last_offset < end:
            return True
        found = next(self._stretch(self._events, start.last_offset)[0], None)
        return found is not None and checksum(found.value, found.timestamp) == start.last_checksum

    def _same_decisions(self, start: Position, here: Position) -> bool:
        first, end = self._topics.extent(self._decisions)
        if start.decisions > end or start.decisions_topic_id:
            return start.decisions <= end and start.decisions_topic_id == here.decisions_topic_id
        # With no id to go by: a position follows a transaction's marker, and a copy has none.
        if start.decisions <= first:
            return True
        found = next(self._stretch(self._decisions, start.decisions - 1)[0], None)
        return found is None or found.offset >= start.decisions

    def _past_lost_events(self, start: Position, cause: str) -> Position:
        topic, shard = self._events
        if start.events not in self._accept_lost_from:
            raise EventsLost(
                f"partition {shard} of {topic} {cause}, so undecided events may be lost; to carry "
                "on by deciding all that it now holds, run with "
                f"--accept-lost-events {shard}:{start.events}"
            )
        first, _ = self._topics.extent(self._events)
        logger.warning("lost_events_accepted", lost_from=start.events, resuming_at=first)
        self.relocated = True
        return start._replace(events=first, last_offset=-1)

    def _check_none_missing(self, committed: int, next_event: int) -> None:
        """The group's offset may have expired, so it is only ever a cross-check."""
        if committed > next_event:
            raise RecoveryError(
                f"events up to offset {committed} were decided, but {self._decisions.topic} "
                f"has decisions only up to {next_event}: deciding again could move assignments"
            )

    def _whole(self, partition: TopicPartition) -> Iterator[Any]:
        yield from self._stretch(partition, self._topics.extent(partition)[0])[0]

    def _stretch(self, partition: TopicPartition, start: int) -> tuple[Iterator[Any], int]:
        first, end = self._topics.extent(partition)
        if not first <= start <= end:
            raise RecoveryError(
                f"partition {partition.partition} of {partition.topic} is needed from offset "
                f"{start}, but holds {first} to {end}: records were lost to retention or deleted, "
                "and no sound snapshot covers them"
            )
        reader = self._events_reader if partition == self._events else self._decisions_reader
        return scan(reader, partition, start, end, self._clients.timeout_s), end
