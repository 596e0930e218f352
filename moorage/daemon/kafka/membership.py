"""This daemon's place in the consumer group, which says which shards it holds.

The member reads no events. It has a thread to itself, so that no solve or recovery keeps it from
polling, and a join is never caught between two short polls, where kafka-python would drop it.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from threading import Condition, Event, Thread
from typing import Any

import structlog
from kafka import ConsumerRebalanceListener, TopicPartition
from kafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor

from moorage.daemon.kafka.topics import Topics
from moorage.daemon.log import LogError

_POLL_MS = 1000
_PEERS_TIMEOUT_S = 2.0  # an HTTP request is waiting
_CLIENT_ID = "moorage@"  # followed by the daemon's URL, for its peers to find

logger = structlog.get_logger()


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, topics: Topics, url: str, session_timeout_s: float) -> None:
        self.tenures: Mapping[int, int] | None = None
        self._topics, self._url, self._session_timeout_s = topics, url, session_timeout_s
        self.has_topic = True
        self._new_tenures = count()
        self._changed = Condition()
        self._rebalancing = True
        self._commits = 0
        self._generation: int | None = None
        self._stopping = Event()
        self._consumer = self._join()
        self._thread = Thread(target=self._run, name="membership", daemon=True)
        self._thread.start()

    @contextmanager
    def holding(self, partition: int, tenure: int) -> Iterator[Any]:
        """The group metadata for a commit. A rebalance waits for the commit, and it for them."""
        with self._changed:
            settled = self._changed.wait_for(
                lambda: not self._rebalancing or self.tenures is None,
                self._topics.clients.timeout_s,
            )
            if (self.tenures or {}).get(partition) != tenure:
                raise LogError(f"partition {partition} is no longer assigned to this daemon")
            if not settled:
                raise LogError("the consumer group is still rebalancing")
            self._commits += 1
        try:
            yield self._consumer.group_metadata()
        finally:
            with self._changed:
                self._commits -= 1
                self._changed.notify_all()

    def confirm(self, partition: int, tenure: int) -> None:
        """Ask the broker. A daemon that wakes from a pause must not fence its successor."""
        with self.holding(partition, tenure) as group:
            if group.member_id not in [member["member_id"] for member in self._members()]:
                raise LogError("this daemon has been dropped from the consumer group")

    def peers(self) -> dict[int, str]:
        if (self.tenures or {}).keys() >= set(range(self._topics.shards)):
            return {}
        return {
            partition: member["client_id"].removeprefix(_CLIENT_ID)
            for member in self._members(_PEERS_TIMEOUT_S)
            if member["client_id"].startswith(_CLIENT_ID) and member["member_assignment"]
            for assigned in member["member_assignment"]["assigned_partitions"]
            for partition in assigned["partitions"]
            if partition not in (self.tenures or {})
        }

    def close(self) -> None:
        self._stopping.set()
        self._thread.join(5)

    # The three listeners run on the client's I/O thread.

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        with self._changed:
            self._rebalancing = True
            self._changed.wait_for(lambda: not self._commits, self._session_timeout_s / 4)

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        partitions = list(assigned)
        self._consumer.pause(*partitions)
        generation = self._consumer.group_metadata().generation_id
        with self._changed:
            # Shards that come straight back keep their memory. Were that ever wrong, fencing
            # would fail their next commit.
            kept = (self.tenures or {}) if self._generation == generation - 1 else {}
            self.tenures = {
                number: kept[number] if number in kept else next(self._new_tenures)
                for _, number in partitions
            }
            self._generation, self._rebalancing = generation, False
            self._changed.notify_all()

    def on_partitions_lost(self, lost: Iterable[TopicPartition]) -> None:
        with self._changed:
            self.tenures, self._rebalancing = None, True
            self._changed.notify_all()

    def _members(self, timeout_s: float = 0) -> list[dict[str, Any]]:
        topics = self._topics
        groups = topics.clients.within_timeout(
            "describe the group", lambda: topics.admin.describe_groups([topics.group]), timeout_s
        )
        if error := groups[topics.group]["error"]:
            raise LogError(f"cannot describe the group: {error}")
        return list(groups[topics.group]["members"])

    def _join(self) -> Any:
        session_ms = round(self._session_timeout_s * 1000)
        consumer = self._topics.clients.consumer(
            group_id=self._topics.group,
            client_id=_CLIENT_ID + self._url,
            partition_assignment_strategy=[StickyPartitionAssignor],
            auto_offset_reset="latest",
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(session_ms // 5, 1000),
            # Also how long a rebalance waits for a member that is alive but stuck.
            max_poll_interval_ms=3 * session_ms,
            metadata_max_age_ms=session_ms,  # to notice added partitions
        )
        consumer.subscribe([self._topics.events], listener=self)
        # A leader that joins without this metadata assigns nothing in its first round.
        consumer.partitions_for_topic(self._topics.events)
        return consumer

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._consumer.poll(_POLL_MS)
                self._look_for_topic()
            except Exception as error:
                logger.error("group_membership_failed", cause=str(error) or repr(error))
                self.on_partitions_lost(())
                self._leave()
                if not self._stopping.wait(1):
                    with suppress(Exception):  # the next poll fails, and we come round again
                        self._consumer = self._join()
        self._leave()

    def _look_for_topic(self) -> None:
        """With its topic deleted a member is assigned nothing, and would pass for a standby."""
        had_topic, topic = self.has_topic, self._topics.events
        self.has_topic = self.tenures != {} or bool(self._consumer.partitions_for_topic(topic))
        if had_topic and not self.has_topic:
            logger.error("topic_missing", topic=topic)

    def _leave(self) -> None:
        with suppress(Exception):
            self._consumer.close(autocommit=False, timeout_ms=2000)
