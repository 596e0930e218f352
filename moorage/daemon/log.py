"""What the daemon needs of a durable log. Kafka and SQLite each provide it."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future
from typing import Literal, NamedTuple, Protocol

from moorage.events.decision import Decision
from moorage.state.errors import RecoveryError

Stream = Literal["events", "decisions"]
Answer = tuple[Decision, bytes]  # and its JSON
Cursor = Mapping[int, int]  # the next offset to read, by partition

SNAPSHOTS_KEPT = 2
ANSWER_TIMEOUT_S = 300.0
MAX_WAITING_REQUESTS = 1024  # for each shard


class LogError(Exception):
    """The log cannot be reached or written. The message says why, in a user's terms."""


class Unconfirmed(LogError):
    def __init__(self) -> None:
        super().__init__("not all the events were decided in time; it is safe to send them again")


class TooLarge(LogError):
    """The log would not take a record of this size."""


class LogLost(LogError):
    """The log no longer goes on from where the shard stands, whose memory is still sound."""


class OldSnapshotsKept(LogError):
    """A snapshot was stored, but those that it replaces could not be deleted."""


class EventsLost(RecoveryError):
    """Every decision is accounted for, but events that had none yet may be gone."""


class Entry(NamedTuple):
    offset: int
    timestamp_ms: int
    value: bytes | None

    @property
    def timestamp_s(self) -> float:
        return self.timestamp_ms / 1000


class Position(NamedTuple):
    """Where a shard stands in both streams. Kafka's transaction markers make the two differ."""

    events: int = 0
    decisions: int = 0
    # The rest tells a Kafka topic from another of the same name, and finds the place in a copy.
    last_offset: int = -1  # of the last decided event
    last_checksum: int = 0  # of that event, with its timestamp
    event_checksum: int = 0  # and without
    decision_checksum: int = 0
    events_topic_id: str = ""
    decisions_topic_id: str = ""


class Checkpoint(NamedTuple):
    position: Position
    snapshot: bytes
    saved_s: float


class Page(NamedTuple):
    lines: Sequence[bytes]
    cursor: Cursor


def read_decision(stored: bytes | None, offset: int) -> Decision:
    try:
        return Decision.from_json(stored or b"")
    except (AttributeError, KeyError, TypeError, ValueError):
        raise RecoveryError(f"the decision stored at offset {offset} is not a decision") from None


class StoredShard(Protocol):
    """What it takes to rebuild a shard's state."""

    def checkpoints(self) -> Sequence[Checkpoint]:
        """The stored snapshots, newest first. They may be damaged."""

    def history(self, start: Position) -> Iterator[tuple[Entry, Decision]]:
        """Each committed decision from `start`, with its event; then the log is ready to go on.

        Raises `RecoveryError` if any of them is gone.
        """


class ShardLog(StoredShard, Protocol):
    """One shard's log, for its only writer. After any error it must be closed and opened anew."""

    # An unchanged shard is snapshotted again at this age, lest retention take its only copy.
    snapshot_max_age_s: float
    # Whether `history` went on from another place than the snapshot named, so that one is due.
    relocated: bool

    def pending(self, timeout_s: float) -> Sequence[Entry]:
        """The next undecided events, waiting for some if there are none."""

    def takes(self, decision: bytes) -> bool:
        """Whether a decision within `MAX_DECISION_BYTES` is small enough for this log."""

    def commit(self, answers: Sequence[Answer]) -> None:
        """Durably answer the first pending events, all or none."""

    def position(self) -> Position: ...

    def lag(self) -> int: ...

    def save(self, checkpoint: Checkpoint) -> None:
        """Store a snapshot. Unlike the rest, this is called from another thread."""

    def close(self) -> None: ...


class Reader(Protocol):
    """The whole log as a client reads it."""

    def bounds(self, stream: Stream) -> tuple[Cursor, Cursor]:
        """Where the stream now starts and ends."""

    def read(self, stream: Stream, cursor: Cursor, wait_s: float) -> Page:
        """The next records of the cursor's partitions, each as one line of JSON."""


class Gateway(Reader, Protocol):
    """And as it writes to it."""

    def append(self, records: Sequence[bytes]) -> None:
        """Store events durably."""

    def submit(self, records: Sequence[bytes]) -> list[bytes]:
        """Store events, and wait for their decisions."""

    def close(self) -> None: ...


class OwnGateway(Gateway, Protocol):
    """That of a daemon, which must not spend a thread on each request that waits."""

    def start(self, records: Sequence[bytes]) -> Future[list[bytes]]:
        """Hand events in. Cancelling the answer withdraws none of them."""


def awaited(answer: Future[list[bytes]]) -> list[bytes]:
    try:
        return answer.result(ANSWER_TIMEOUT_S)
    except TimeoutError:
        answer.cancel()
        raise Unconfirmed from None


class Backend(Protocol):
    """The log as one daemon sees it."""

    gateway: OwnGateway
    shard_count: int

    def assigned(self) -> Mapping[int, int] | None:
        """This daemon's shards, or None until that is known.

        Each has a tenure number, which changes if another daemon may have held it meanwhile.
        """

    def open(self, partition: int) -> ShardLog:
        """Take a shard over, shutting out any earlier writer."""

    def home(self, pool: str) -> int:
        """The one shard on which a pool may live."""

    def peers(self) -> Mapping[int, str]:
        """The URL of the daemon that holds each shard held elsewhere."""

    def close(self) -> None: ...
