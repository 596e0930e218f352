"""The embedded back end: one shard, always held, fed by HTTP."""

import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from pathlib import Path

from moorage.daemon.embedded.database import Database
from moorage.daemon.embedded.inbox import Inbox
from moorage.daemon.embedded.shard_log import EmbeddedLog
from moorage.daemon.log import (
    Cursor,
    Entry,
    OwnGateway,
    Page,
    ShardLog,
    Stream,
    awaited,
)
from moorage.daemon.recording import recorded_line

_PAGE_BYTES = 2**20
_FOLLOW_INTERVAL_S = 0.05


class EmbeddedBackend:
    def __init__(self, directory: Path) -> None:
        self._database, self._inbox = Database(directory), Inbox()
        self.shard_count = 1
        self.gateway: OwnGateway = EmbeddedGateway(self._database, self._inbox)

    def assigned(self) -> Mapping[int, int]:
        return {0: 0}

    def open(self, partition: int) -> ShardLog:
        return EmbeddedLog(self._database, self._inbox)

    def home(self, pool: str) -> int:
        return 0

    def peers(self) -> Mapping[int, str]:
        return {}

    def close(self) -> None:
        self._database.close()


class EmbeddedGateway:
    def __init__(self, database: Database, inbox: Inbox) -> None:
        self._database, self._inbox = database, inbox

    def append(self, records: Sequence[bytes]) -> None:
        self.submit(records)

    def submit(self, records: Sequence[bytes]) -> list[bytes]:
        return awaited(self.start(records))

    def start(self, records: Sequence[bytes]) -> Future[list[bytes]]:
        return self._inbox.put(records)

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
            query = "SELECT * FROM log WHERE offset >= ? ORDER BY offset"
            for offset, timestamp_ms, event, decision in connection.execute(query, [next_offset]):
                entry = Entry(offset, timestamp_ms, event)
                lines.append(recorded_line(entry) if stream == "events" else decision)
                next_offset, size = offset + 1, size + len(lines[-1])
                if size > _PAGE_BYTES:
                    break
        return Page(lines, {0: next_offset})

    def close(self) -> None:
        """The back end owns the database."""
