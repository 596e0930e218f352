"""Finds the header of a sheet, its delimiter, and the column that holds each field."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Literal, NamedTuple

from moorage.replay.files import FileError

DELIMITERS = ",;\t|"
_LINES_SEARCHED = 50
_HEADER_LINES = 4  # a heading may be wrapped inside its cell
_BRACKETED = re.compile(r"[(\[]([^)\]]*)[)\]]")
_UNITS = re.compile(
    r"[kmgt]i?b|[km]?w|kva|cfm|utc|[mun]?s|sec(ond)?s?|min(ute)?s?|h|hrs?|hours?|days?"
)


@dataclass(frozen=True, slots=True)
class Field:
    name: str
    aliases: str = ""  # other headings, separated by commas, the likeliest first
    holds: Literal["text", "number", "time"] = "text"
    required: bool = True
    only_if_mapped: bool = False


class Header(NamedTuple):
    delimiter: str
    headings: list[str]
    columns: dict[str, int]  # by field
    last_line: int


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+|#", unicodedata.normalize("NFKC", text).casefold())


def key(heading: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return "".join(_words(heading))


def split_unit(heading: str) -> tuple[str, str]:
    """The key and the unit of a heading such as "Power (kW)" or "memory_gb"."""
    if bracketed := _BRACKETED.search(heading):
        return key(_BRACKETED.sub("", heading)), key(bracketed[1])
    words = _words(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading))
    if len(words) > 1 and _UNITS.fullmatch(words[-1]):
        return "".join(words[:-1]), words[-1]
    return "".join(words), ""


def _candidates(field: Field, mapped: str | None, headings: Sequence[str]) -> list[int]:
    """The columns that match the field equally well."""
    if mapped is None and field.only_if_mapped:
        return []
    names = [mapped] if mapped else [field.name, *filter(None, field.aliases.split(","))]
    for name in names:
        for form in (str.strip, key, lambda heading: split_unit(heading)[0]):
            wanted = name if form is str.strip else key(name)
            if found := [
                at for at, heading in enumerate(headings) if form(heading) == wanted != ""
            ]:
                return found
    if mapped and mapped.isdecimal() and 1 <= int(mapped) <= len(headings):
        return [int(mapped) - 1]
    return []


class HeaderSearch:
    def __init__(self, name: str, fields: Sequence[Field], mapping: Mapping[str, str]) -> None:
        self._name, self._fields, self._mapping = name, fields, mapping
        self._needed = [f.name for f in fields if f.required or f.name in mapping]

    def among(self, lines: Iterator[str], delimiters: str) -> Header:
        """The first row that has every needed column. What stands above it is a title."""
        head: list[str] = []
        nearest: tuple[tuple[int, int], int, list[str]] | None = None
        for number, line in enumerate(islice(lines, _LINES_SEARCHED), 1):
            head = [*head[1 - _HEADER_LINES :], line]
            for delimiter, headings in _rows_ending(head, delimiters):
                found = self._match(headings)
                if all(found[name] for name in self._needed):
                    return self._header(delimiter, headings, number, number)
                merit = sum(map(bool, found.values())), len(headings)
                if nearest is None or merit > nearest[0]:
                    nearest = merit, number, headings
        if nearest is None:
            raise FileError(self._name, "the file is empty")
        raise self._lacking(nearest[2], nearest[1])

    def numbered(self, line: str, number: int, delimiters: str) -> Header:
        """For a file with no header, of which this is the first row."""
        rows = _rows_ending([line], delimiters)
        delimiter, cells = max(rows, key=lambda row: len(row[1]), default=(",", []))
        headings = [str(column + 1) for column in range(len(cells))]
        if not all(self._match(headings)[name] for name in self._needed):
            raise self._lacking(headings, number)
        return self._header(delimiter, headings, number, number - 1)

    def _match(self, headings: list[str]) -> dict[str, list[int]]:
        found = {f.name: _candidates(f, self._mapping.get(f.name), headings) for f in self._fields}
        taken = {at for name in found if name in self._mapping for at in found[name]}
        return {
            name: columns if name in self._mapping else [at for at in columns if at not in taken]
            for name, columns in found.items()
        }

    def _header(self, delimiter: str, headings: list[str], line: int, last_line: int) -> Header:
        found = self._match(headings)
        for name, columns in found.items():
            if len(columns) > 1:
                which = " and ".join(f"{at + 1} ({headings[at]!r})" for at in columns)
                cause = f"{name!r} could be column {which}; choose with --column {name}=NUMBER"
                raise FileError(self._name, cause, line)
        columns_by_field = {name: columns[0] for name, columns in found.items() if columns}
        return Header(delimiter, headings, columns_by_field, last_line)

    def _lacking(self, headings: list[str], line: int) -> FileError:
        found = self._match(headings)
        missing = [name for name in self._needed if not found[name]]
        wanted = ", ".join(repr(self._mapping.get(name, name)) for name in missing)
        present = ", ".join(f"{heading!r:.40}" for heading in headings[:30])
        cause = (
            f"no column for {wanted} among {present}; name it with --column {missing[0]}=HEADING"
        )
        return FileError(self._name, cause, line)


def _rows_ending(lines: list[str], delimiters: str) -> Iterator[tuple[str, list[str]]]:
    """Each way to read one row that ends with the last of the lines."""
    for first in reversed(range(len(lines))):
        for delimiter in delimiters:
            try:
                (cells,) = read_cells(iter(lines[first:]), delimiter)
            except (csv.Error, ValueError):
                continue
            if any(cell.strip() for cell in cells):
                yield delimiter, [cell.strip().lstrip("\ufeff") for cell in cells]


def read_cells(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    # Strictly, because otherwise a stray quote swallows the rows after it.
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
