"""Deletes old rows of the SQLite log."""

import time
from itertools import takewhile

from moorage.daemon.embedded.database import Database
from moorage.daemon.log import SNAPSHOTS_KEPT

# A deletion holds commits up, and a shutdown waits for the last, so both are kept short.
_ROWS_AT_ONCE = 2_000
_PAUSE_S = 0.02
_MOST_S = 5.0


def trim(database: Database, retention_s: float) -> None:
    """Every kept snapshot keeps the rows after it, so that each can stand in for a damaged one."""
    with database.session() as connection:
        kept, oldest = connection.execute("SELECT count(*), min(offset) FROM snapshots").fetchone()
    if kept < SNAPSHOTS_KEPT:  # the whole log is the stand-in
        return
    expiry_ms, deadline_s = (time.time() - retention_s) * 1000, time.monotonic() + _MOST_S
    query = "SELECT offset, timestamp_ms FROM log WHERE offset < ? ORDER BY offset LIMIT ?"
    while time.monotonic() < deadline_s:
        with database.session() as connection:
            rows = connection.execute(query, [oldest, _ROWS_AT_ONCE]).fetchall()
            if expired := list(takewhile(lambda row: row[1] < expiry_ms, rows)):
                connection.execute("DELETE FROM log WHERE offset <= ?", [expired[-1][0]])
        if len(expired) < _ROWS_AT_ONCE:
            return
        time.sleep(_PAUSE_S)
