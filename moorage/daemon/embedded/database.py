"""The SQLite file: its schema, its version, and the lock that keeps it to one daemon."""

import fcntl
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from moorage.daemon.log import LogError
from moorage.state.errors import RecoveryError
from moorage.state.snapshot import NewerFormatError

FORMAT = 2
_APPLICATION_ID = int.from_bytes(b"Moor")
_SCHEMA = f"""
BEGIN;
CREATE TABLE log (
    offset INTEGER PRIMARY KEY,
    timestamp_ms INTEGER NOT NULL,
    event BLOB NOT NULL,
    decision BLOB NOT NULL
);
CREATE TABLE snapshots (
    offset INTEGER PRIMARY KEY,
    saved_s REAL NOT NULL,
    snapshot BLOB NOT NULL
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class Database:
    def __init__(self, directory: Path) -> None:
        self.path = directory / "log.sqlite"
        try:
            directory.mkdir(parents=True, exist_ok=True)
            self._lock = (directory / "lock").open("a")
        except OSError as error:
            raise LogError(f"cannot use the data directory {directory}: {error.strerror}") from None
        try:
            self._take_lock()
            self._prepare()
        except BaseException:
            self._lock.close()
            raise

    def _take_lock(self) -> None:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise LogError(f"another daemon is using {self.path.parent}") from None

    def _prepare(self) -> None:
        with self.session() as connection:
            (application_id,) = connection.execute("PRAGMA application_id").fetchone()
            (version,) = connection.execute("PRAGMA user_version").fetchone()
            if connection.execute("SELECT 1 FROM sqlite_master").fetchone() is None:
                connection.executescript(_SCHEMA)
            elif application_id != _APPLICATION_ID:
                raise RecoveryError(f"{self.path} is not a Moorage log")
            elif version > FORMAT:
                raise NewerFormatError(str(self.path), version, FORMAT)
            elif version < FORMAT:
                # The tables are the same, but the events from here on may be of later types.
                connection.execute(f"PRAGMA user_version = {FORMAT}")
            connection.execute("PRAGMA journal_mode = WAL")

    def connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self.path, timeout=60)
        connection.execute("PRAGMA synchronous = FULL")
        return connection

    @contextmanager
    def session(self) -> Iterator[sqlite3.Connection]:
        """A connection for one transaction, from any thread."""
        with self.errors(), closing(self.connect()) as connection, connection:
            yield connection

    @contextmanager
    def errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise LogError(f"{self.path}: {error}") from error
        except sqlite3.DatabaseError as error:
            raise RecoveryError(f"{self.path}: {error}") from error

    def close(self) -> None:
        self._lock.close()
