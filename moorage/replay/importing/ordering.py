"""Puts rows in order of time, in bounded memory."""

import heapq
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import islice
from typing import Any, NamedTuple

import orjson

from moorage.replay.files import FileError

_RUN_ROWS = 20_000
_OPEN_RUNS = 100


class Timed(NamedTuple):
    time_s: float
    line: int  # unique, so equal times keep the file's order
    event: dict[str, Any]
    end_s: float | None = None


def sort_on_disk(rows: Iterable[Timed]) -> Iterator[Timed]:
    """A merge sort through temporary files. Nothing comes out until every row has been read."""
    unread = iter(rows)
    with ExitStack() as files:
        runs: list[Iterable[Timed]] = []
        while len(run := sorted(islice(unread, _RUN_ROWS))) == _RUN_ROWS:
            runs.append(_spill(run, files))
            run.clear()
            if len(runs) == _OPEN_RUNS:
                runs = [_spill(heapq.merge(*runs), files)]
        yield from heapq.merge(*runs, run)


def _spill(run: Iterable[Timed], files: ExitStack) -> Iterator[Timed]:
    file = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    file.writelines(orjson.dumps(tuple(row)) + b"\n" for row in run)
    file.seek(0)

    def read_back() -> Iterator[Timed]:
        with file:
            yield from (Timed(*orjson.loads(line)) for line in file)

    return read_back()


def check_sorted(rows: Iterable[Timed], name: str) -> Iterator[Timed]:
    last = None
    for row in rows:
        if last and row.time_s < last.time_s:
            cause = f"the time is before that on line {last.line}; leave out --sorted"
            raise FileError(name, cause, row.line)
        last = row
        yield row
