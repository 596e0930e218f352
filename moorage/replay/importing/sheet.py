"""A CSV file as a stream of rows whose cells are read by field."""

import csv
import re
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from functools import partial
from itertools import chain, islice
from typing import TypeVar

from moorage.replay.files import CutOffError, FileError, OnProgress, name_of, read_lines
from moorage.replay.files.errors import warn
from moorage.replay.importing.columns import DELIMITERS, Field, HeaderSearch, read_cells
from moorage.replay.importing.numbers import Numbers
from moorage.replay.importing.row import BadRow, Row
from moorage.replay.importing.times import Times

T = TypeVar("T")

_ROWS_LOOKED_AHEAD = 10_000
_SKIPPED_ROWS_LISTED = 10
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum)\s*:?", re.IGNORECASE)


@dataclass(frozen=True, slots=True, kw_only=True)
class Reading:
    """What the user has said of a sheet. Where a setting is None, the sheet must show it."""

    columns: Mapping[str, str] = field(default_factory=dict)  # field to heading or number
    defaults: Mapping[str, str] = field(default_factory=dict)  # field to text for an empty cell
    encoding: str | None = None
    delimiter: str | None = None
    has_header: bool = True
    decimal: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    zone: tzinfo = UTC
    skip_bad_rows: bool = False
    on_progress: OnProgress | None = None


class Sheet:
    def __init__(self, path: str, fields: Sequence[Field], reading: Reading) -> None:
        self.name = name_of(path)
        self.rows_read = 0
        self._reading = reading
        self._fields = [
            replace(f, required=False) if f.name in reading.defaults else f for f in fields
        ]
        self._lines = read_lines(path, encoding=reading.encoding, on_progress=reading.on_progress)
        search = HeaderSearch(self.name, self._fields, reading.columns)
        delimiters = reading.delimiter or DELIMITERS
        if reading.has_header:
            self.header = search.among(self._lines, delimiters)
        else:
            numbered = enumerate(self._lines, 1)
            number, first = next(((n, line) for n, line in numbered if line.strip()), (0, ""))
            if not first:
                raise FileError(self.name, "the file is empty")
            self.header = search.numbered(first, number, delimiters)
            self._lines = chain([first], self._lines)
        self._line, self._line_is_ended = self.header.last_line, True
        self._unread = self._read_rows()
        self._ahead: deque[tuple[int, list[str]]] = deque()
        self._current: list[str] = []
        self._skipped = 0
        self._numbers = Numbers(reading.decimal, self.header.delimiter, self._upcoming)
        self._times = Times(
            self._numbers, reading.time_unit, reading.date_order, reading.zone, self._upcoming
        )

    def unused_headings(self) -> list[str]:
        used = set(self.header.columns.values())
        return [text for at, text in enumerate(self.header.headings) if text and at not in used]

    def convert(self, to: Callable[[Row], T]) -> Iterator[T]:
        """What `to` makes of each row. A `BadRow` stops the import, or is skipped if so asked."""
        new_row = partial(
            Row, self.name, self.header, self._reading.defaults, self._numbers, self._times
        )
        while entry := self._ahead.popleft() if self._ahead else next(self._unread, None):
            line, self._current = entry
            self.rows_read += 1
            try:
                converted = to(new_row(line, self.rows_read, self._current))
            except BadRow as error:
                self.refuse(error)
            else:
                yield converted
        if self._skipped > _SKIPPED_ROWS_LISTED:
            warn(self.name, f"{self._skipped:,} rows were skipped in all")
        if doubt := self._times.doubt():
            warn(self.name, doubt)

    def refuse(self, error: BadRow) -> None:
        if not self._reading.skip_bad_rows:
            raise error
        self._skipped += 1
        if self._skipped <= _SKIPPED_ROWS_LISTED:
            warn(self.name, f"skipped: {error.cause}", error.line)

    def _upcoming(self) -> Iterator[str]:
        """The numbers and times of this row and of those soon after it."""
        self._ahead.extend(islice(self._unread, _ROWS_LOOKED_AHEAD - len(self._ahead)))
        found = self.header.columns
        columns = [found[f.name] for f in self._fields if f.holds != "text" and f.name in found]
        for cells in (self._current, *(cells for _, cells in self._ahead)):
            yield from (cells[at] for at in columns if at < len(cells))

    def _counted_lines(self) -> Iterator[str]:
        for text in self._lines:
            self._line += 1
            self._line_is_ended = text.endswith("\n")
            yield text

    def _read_rows(self) -> Iterator[tuple[int, list[str]]]:
        line = self._line + 1
        try:
            for raw in read_cells(self._counted_lines(), self.header.delimiter):
                cells = [cell.strip().strip("\ufeff\u200b\x1a\0") for cell in raw]
                if self._is_data(cells, line):
                    if not self._line_is_ended and len(cells) < len(self.header.headings):
                        cause = "the file is cut off: this row lacks cells and a line end"
                        raise CutOffError(self.name, cause, line)
                    yield line, cells
                line = self._line + 1
        except csv.Error as error:
            cause = f"a quote is misplaced or never closed, or the file is cut off ({error})"
            raise FileError(self.name, cause, line) from None

    def _is_data(self, cells: list[str], line: int) -> bool:
        filled = [cell for cell in cells if cell]
        if not filled or (filled[0].startswith("#") and len(filled) == 1):
            return False
        if _TOTAL.fullmatch(filled[0]):
            warn(self.name, f"skipped: the row is a {filled[0]!r}", line)
            return False
        # Sheets that were joined together repeat their header.
        return not self._reading.has_header or cells != self.header.headings
