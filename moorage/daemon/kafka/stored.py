"""Reads the state of shards from the topics. It creates nothing, and disturbs no daemon."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import closing

from moorage.daemon.following import PATIENCE_S
from moorage.daemon.kafka.clients import Clients
from moorage.daemon.kafka.gateway import KafkaGateway
from moorage.daemon.kafka.history import History
from moorage.daemon.kafka.snapshots import SnapshotTopic
from moorage.daemon.kafka.topics import Topics
from moorage.daemon.log import Checkpoint, Entry, LogError, Position
from moorage.daemon.salvage import Salvaged, salvage
from moorage.daemon.settings import Connection
from moorage.events.decision import Decision

_LOOK_AHEAD_S = 2.0


def salvage_topics(settings: Connection, pools: Collection[str]) -> Iterator[Salvaged]:
    """The shards on which these pools live, or all of them, one at a time."""
    clients = Clients(settings)
    topics = Topics(clients)
    clients.timeout_s = max(clients.timeout_s, PATIENCE_S)
    with closing(KafkaGateway(topics)) as gateway:
        if not topics.shards:
            raise LogError(f"there is no topic {topics.events}: check --topic-prefix")
        for number in sorted({topics.home(pool) for pool in pools} or range(topics.shards)):
            log = _StoredPartition(topics, number)
            found = salvage(number, log)
            if log.reached is not None and _has_events_from(gateway, number, log.reached):
                waiting = f"the events from offset {log.reached} on have no decision yet"
                found = found._replace(warnings=(*found.warnings, f"{waiting}, and are left out"))
            yield found


def _has_events_from(gateway: KafkaGateway, partition: int, offset: int) -> bool:
    if gateway.bounds("events")[1][partition] <= offset:
        return False
    return bool(gateway.read("events", {partition: offset}, _LOOK_AHEAD_S).lines)  # or only markers


class _StoredPartition:
    def __init__(self, topics: Topics, partition: int) -> None:
        self._topics, self._partition = topics, partition
        self.reached: int | None = None  # the first undecided event, once all others are read

    def checkpoints(self) -> Sequence[Checkpoint]:
        with self._topics.clients.errors("read the snapshots"):
            if len(self._topics.partitions(self._topics.snapshots)) <= self._partition:
                return []
            return SnapshotTopic(self._topics, self._partition).load()

    def history(self, start: Position) -> Iterator[tuple[Entry, Decision]]:
        history = History(self._topics, self._partition)
        yield from history.since(start)
        self.reached = history.reached.events
