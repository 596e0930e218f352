"""The embedded back end: one shard, always held, fed by HTTP."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from pathlib import Path

from moorage.daemon.embedded.database import Database, LockedDatabase
from moorage.daemon.embedded.inbox import Inbox
from moorage.daemon.embedded.shard_log import EmbeddedLog
from moorage.daemon.embedded.stored import EmbeddedReader
from moorage.daemon.log import OwnGateway, ShardLog, awaited


class EmbeddedBackend:
    def __init__(self, directory: Path, retention_s: float | None) -> None:
        self._database, self._inbox = LockedDatabase(directory), Inbox()
        self._retention_s = retention_s
        self.shard_count = 1
        self.gateway: OwnGateway = EmbeddedGateway(self._database, self._inbox)

    def assigned(self) -> Mapping[int, int]:
        return {0: 0}

    def open(self, partition: int) -> ShardLog:
        return EmbeddedLog(self._database, self._inbox, self._retention_s)

    def home(self, pool: str) -> int:
        return 0

    def peers(self) -> Mapping[int, str]:
        return {}

    def close(self) -> None:
        self._database.close()


class EmbeddedGateway(EmbeddedReader):
    def __init__(self, database: Database, inbox: Inbox) -> None:
        super().__init__(database)
        self._inbox = inbox

    def append(self, records: Sequence[bytes]) -> None:
        self.submit(records)

    def submit(self, records: Sequence[bytes]) -> list[bytes]:
        return awaited(self.start(records))

    def start(self, records: Sequence[bytes]) -> Future[list[bytes]]:
        return self._inbox.put(records)

    def close(self) -> None:
        """The back end owns the database."""
