"""One row of a sheet."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from moorage.events.encoding import encode
from moorage.events.parsing import parse_event
from moorage.events.reasons import InvalidEvent
from moorage.replay.files import FileError
from moorage.replay.importing.columns import Header, split_unit
from moorage.replay.importing.conventions import AmbiguousCell, BadCell
from moorage.replay.importing.numbers import Numbers
from moorage.replay.importing.times import Times

Event = dict[str, Any]

_NOTHING = frozenset(("", "-", "–", "—", "null", "none", "n/a", "#n/a", "nan", "nat", "\\n"))
_AS_TEXT = re.compile(r'="(.*)"')  # how an export stops a spreadsheet from dropping zeros
_AS_FLOAT = re.compile(r"(?![1-9]\d{0,2}[.,]000$)(\d+)[.,]0+")  # 1,000 may be a thousand
_AS_EXPONENT = re.compile(r"\d[.,]\d+E\+\d\d")
_LIST_MARK = re.compile(r"\s*[,;|\n]\s*")


class BadRow(FileError):
    """A fault that is confined to one row."""


@cache
def _unit_of(heading: str) -> str:
    return split_unit(heading)[1]


def _whole(name: str) -> str:
    """Spreadsheets and data frames turn the id 17 into 17.0."""
    return as_float[1] if (as_float := _AS_FLOAT.fullmatch(name)) else name


@dataclass(slots=True)
class Row:
    """Each reader raises `BadRow` for an empty cell; ask `has` first where that is allowed."""

    file: str
    header: Header
    defaults: Mapping[str, str]
    numbers: Numbers
    times: Times
    line: int
    ordinal: int
    cells: list[str]

    def __post_init__(self) -> None:
        if any(self.cells[len(self.header.headings) :]):
            sizes = f"{len(self.cells)} cells under {len(self.header.headings)} headings"
            raise self.fault(f"{sizes}; a cell that holds {self.header.delimiter!r} needs quotes")

    def fault(self, cause: str) -> BadRow:
        return BadRow(self.file, cause, self.line)

    def has(self, field: str) -> bool:
        return self._cell(field).lower() not in _NOTHING

    def text(self, field: str) -> str:
        if not (text := self._cell(field)):
            raise self.fault(f"{self._heading(field)} is empty")
        return text

    def id(self, field: str) -> str:
        text = self.text(field)
        if self._is_marked_as_text(field):
            return text
        if _AS_EXPONENT.fullmatch(text):
            raise self.fault(f"{self._heading(field)}: {text!r} has been rounded by a spreadsheet")
        return _whole(text)

    def names(self, field: str) -> list[str]:
        names = [name for name in _LIST_MARK.split(self.text(field)) if name]
        return names if self._is_marked_as_text(field) else list(map(_whole, names))

    def number(self, field: str) -> float:
        number = self._read(field, lambda text, unit: self.numbers.read(text))
        if number < 0:
            raise self.fault(f"{self._heading(field)}: {self.text(field)!r} is negative")
        return number

    def count(self, field: str) -> int:
        number = self.number(field)
        if not isinstance(number, int) or number < 1:
            raise self.fault(f"{self._heading(field)}: {self.text(field)!r} is not a count from 1")
        return number

    def time(self, field: str) -> float:
        return self._read(field, self.times.moment)

    def duration(self, field: str) -> float:
        return self._read(field, self.times.duration)

    def prefixed(self, prefix: str) -> dict[str, str]:
        """The filled cells of fields such as `label.zone`, by the rest of their names."""
        fields = dict.fromkeys([*self.header.columns, *self.defaults])
        return {
            field.removeprefix(prefix): self.text(field)
            for field in fields
            if field.startswith(prefix) and self.has(field)
        }

    def checked(self, event: Event) -> Event:
        try:
            parse_event(encode(event))
        except InvalidEvent as invalid:
            raise self.fault(str(invalid)) from None
        return event

    def _as_written(self, field: str) -> str:
        at = self.header.columns.get(field, len(self.cells))
        return self.cells[at] if at < len(self.cells) else ""

    def _is_marked_as_text(self, field: str) -> bool:
        return self._as_written(field).startswith('="')

    def _cell(self, field: str) -> str:
        text = self._as_written(field)
        if field in self.defaults and text.lower() in _NOTHING:
            return self.defaults[field].replace("{row}", str(self.ordinal))
        return as_text[1] if text[:1] == "=" and (as_text := _AS_TEXT.fullmatch(text)) else text

    def _heading(self, field: str) -> str:
        at = self.header.columns.get(field)
        return (
            f"the default for {field!r}" if at is None else f"column {self.header.headings[at]!r}"
        )

    def _read(self, field: str, read: Callable[[str, str], float]) -> float:
        text, at = self.text(field), self.header.columns.get(field)
        try:
            return read(text, "" if at is None else _unit_of(self.header.headings[at]))
        except BadCell as error:
            cause = f"{self._heading(field)}: {text!r:.60} {error}"
            kind = FileError if isinstance(error, AmbiguousCell) else BadRow
            raise kind(self.file, cause, self.line) from None
