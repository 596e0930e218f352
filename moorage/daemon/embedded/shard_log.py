"""The one shard of an embedded daemon. An event and its decision are one row."""

import math
from collections.abc import Sequence

import structlog

from moorage.daemon.embedded.database import Database
from moorage.daemon.embedded.inbox import Inbox
from moorage.daemon.embedded.retention import trim
from moorage.daemon.embedded.stored import StoredRows
from moorage.daemon.log import SNAPSHOTS_KEPT, Answer, Checkpoint, Entry, LogError, Position

logger = structlog.get_logger()


class EmbeddedLog(StoredRows):
    snapshot_max_age_s = math.inf
    relocated = False

    def __init__(self, database: Database, inbox: Inbox, retention_s: float | None) -> None:
        with database.errors():
            super().__init__(database, database.connect())
        self._inbox, self._retention_s = inbox, retention_s
        self._pending: list[Entry] = []
        self._why_closed = "the shard is recovering"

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
        if self._retention_s is not None:
            try:
                trim(self._database, self._retention_s)
            except LogError as error:  # the snapshot is stored all the same
                logger.warning("trim_failed", cause=str(error))

    def close(self) -> None:
        self._inbox.fail(LogError(f"{self._why_closed}; it is safe to send the events again"))
        self._connection.close()
