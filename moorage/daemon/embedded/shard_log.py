"""The one shard of an embedded daemon. An event and its decision are one row."""

import math
from collections.abc import Iterator, Sequence

from moorage.daemon.embedded.database import Database
from moorage.daemon.embedded.inbox import Inbox
from moorage.daemon.log import (
    SNAPSHOTS_KEPT,
    Answer,
    Checkpoint,
    Entry,
    LogError,
    Position,
    read_decision,
)
from moorage.events.decision import Decision
from moorage.state.errors import RecoveryError


class EmbeddedLog:
    snapshot_max_age_s = math.inf
    relocated = False

    def __init__(self, database: Database, inbox: Inbox) -> None:
        self._database, self._inbox = database, inbox
        self._next_offset = 0
        self._pending: list[Entry] = []
        self._why_closed = "the shard is recovering"
        with database.errors():
            self._connection = database.connect()

    def checkpoints(self) -> Sequence[Checkpoint]:
        query = "SELECT offset, snapshot, saved_s FROM snapshots ORDER BY offset DESC"
        with self._database.errors():
            rows = self._connection.execute(query).fetchall()
        return [Checkpoint(Position(at, at), snapshot, saved_s) for at, snapshot, saved_s in rows]

    def history(self, start: Position) -> Iterator[tuple[Entry, Decision]]:
        query = "SELECT * FROM log WHERE offset >= ? ORDER BY offset"
        self._next_offset = start.events
        with self._database.errors():
            rows = self._connection.execute(query, [start.events])
            for offset, timestamp_ms, event, decision in rows:
                if offset != self._next_offset:
                    raise RecoveryError(
                        f"{self._database.path} has lost rows {self._next_offset} to {offset - 1}, "
                        "and no sound snapshot covers them"
                    )
                yield Entry(offset, timestamp_ms, event), read_decision(decision, offset)
                self._next_offset += 1

    def pending(self, timeout_s: float) -> Sequence[Entry]:
        if not self._pending:
            waiting = enumerate(self._inbox.peek(timeout_s), self._next_offset)
            self._pending = [Entry(offset, *event) for offset, event in waiting]
        return self._pending

    def takes(self, decision: bytes) -> bool:
        return True

    def commit(self, answers: Sequence[Answer]) -> None:
        lines = [line for _, line in answers]
        rows = [(*entry, line) for entry, line in zip(self._pending, lines, strict=False)]
        try:
            with self._database.errors(), self._connection:
                self._connection.executemany("INSERT INTO log VALUES (?, ?, ?, ?)", rows)
        except LogError as error:
            self._why_closed = str(error)
            raise
        self._next_offset += len(lines)
        self._pending = self._pending[len(lines) :]
        self._inbox.answer(lines)

    def position(self) -> Position:
        return Position(self._next_offset, self._next_offset)

    def lag(self) -> int:
        return self._inbox.waiting

    def save(self, checkpoint: Checkpoint) -> None:
        row = (checkpoint.position.events, checkpoint.saved_s, checkpoint.snapshot)
        newest = "SELECT offset FROM snapshots ORDER BY offset DESC LIMIT ?"
        with self._database.session() as connection:
            connection.execute("INSERT OR REPLACE INTO snapshots VALUES (?, ?, ?)", row)
            connection.execute(
                f"DELETE FROM snapshots WHERE offset NOT IN ({newest})", [SNAPSHOTS_KEPT]
            )

    def close(self) -> None:
        self._inbox.fail(LogError(f"{self._why_closed}; it is safe to send the events again"))
        self._connection.close()
