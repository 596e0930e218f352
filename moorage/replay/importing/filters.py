"""Which rows of a sheet to import."""

import re
from fnmatch import fnmatchcase
from typing import NamedTuple, Self


class Condition(NamedTuple):
    heading: str
    patterns: tuple[str, ...]
    is_negated: bool

    @classmethod
    def parse(cls, text: str) -> Self:
        """From "State=running|paused" or "Name!=test-*". Raises `ValueError`."""
        if not (parts := re.fullmatch(r"\s*(.+?)\s*(!?)==?(.*)", text)):
            raise ValueError(f"{text!r} is not of the form HEADING=VALUE or HEADING!=VALUE")
        patterns = (value.strip().casefold().replace("[", "[[]") for value in parts[3].split("|"))
        return cls(parts[1], tuple(patterns), bool(parts[2]))

    def holds(self, cell: str) -> bool:
        return any(fnmatchcase(cell.casefold(), p) for p in self.patterns) != self.is_negated
