"""Reading the SQLite log, for a daemon or without one."""

import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from moorage.daemon.embedded.database import Database, ReadOnlyDatabase
from moorage.daemon.log import (
    Checkpoint,
    Cursor,
    Entry,
    LogError,
    Page,
    Position,
    Stream,
    read_decision,
)
from moorage.daemon.recording import recorded_line
from moorage.daemon.salvage import Salvaged, salvage
from moorage.events.decision import Decision
from moorage.state.errors import RecoveryError

_PAGE_BYTES = 2**20
_FOLLOW_INTERVAL_S = 0.05
_ROWS_FROM = "SELECT * FROM log WHERE offset >= ? ORDER BY offset"


def salvage_directory(directory: Path) -> Salvaged:
    database = ReadOnlyDatabase(directory)
    with database.errors(), closing(database.connect()) as connection:
        connection.execute("BEGIN")  # a daemon may be trimming the log meanwhile
        return salvage(0, StoredRows(database, connection))


class StoredRows:
    """The log as recovery reads it."""

    def __init__(self, database: Database, connection: sqlite3.Connection) -> None:
        self._database, self._connection = database, connection
        self._next_offset = 0

    def checkpoints(self) -> Sequence[Checkpoint]:
        query = "SELECT offset, snapshot, saved_s FROM snapshots ORDER BY offset DESC"
        with self._database.errors():
            rows = self._connection.execute(query).fetchall()
        return [Checkpoint(Position(at, at), snapshot, saved_s) for at, snapshot, saved_s in rows]

    def history(self, start: Position) -> Iterator[tuple[Entry, Decision]]:
        self._next_offset = start.events
        with self._database.errors():
            rows = self._connection.execute(_ROWS_FROM, [start.events])
            for offset, timestamp_ms, event, decision in rows:
                if offset != self._next_offset:
                    raise RecoveryError(
                        f"{self._database.path} has lost rows {self._next_offset} to {offset - 1}, "
                        "and no sound snapshot covers them"
                    )
                yield Entry(offset, timestamp_ms, event), read_decision(decision, offset)
                self._next_offset += 1


class EmbeddedReader:
    """The log as a client reads it."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def bounds(self, stream: Stream) -> tuple[Cursor, Cursor]:
        query = "SELECT (SELECT min(offset) FROM log), (SELECT max(offset) + 1 FROM log)"
        with self._database.session() as connection:
            start, end = connection.execute(query).fetchone()
        return {0: start or 0}, {0: end or 0}

    def read(self, stream: Stream, cursor: Cursor, wait_s: float) -> Page:
        deadline_s = time.monotonic() + wait_s
        while not (page := self._page(stream, cursor.get(0, 0))).lines:
            if time.monotonic() >= deadline_s:
                break
            time.sleep(_FOLLOW_INTERVAL_S)
        return page

    def _page(self, stream: Stream, next_offset: int) -> Page:
        lines, size = [], 0
        with self._database.session() as connection:
            connection.execute("BEGIN")
            (first,) = connection.execute("SELECT min(offset) FROM log").fetchone()
            if next_offset < (first or 0):
                raise LogError(f"offset {next_offset} has expired: the log now starts at {first}")
            with closing(connection.execute(_ROWS_FROM, [next_offset])) as rows:
                for offset, timestamp_ms, event, decision in rows:
                    entry = Entry(offset, timestamp_ms, event)
                    lines.append(recorded_line(entry) if stream == "events" else decision)
                    next_offset, size = offset + 1, size + len(lines[-1])
                    if size > _PAGE_BYTES:
                        break
        return Page(lines, {0: next_offset})
