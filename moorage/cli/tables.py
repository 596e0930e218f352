"""Plain tables, which read the same on a terminal, in a pipe and in a ticket."""

from collections.abc import Iterator, Sequence
from unicodedata import combining, east_asian_width

from moorage.cli.console import printable


def table(header: Sequence[str], rows: Sequence[Sequence[str]], left: Sequence[str]) -> list[str]:
    """Columns named in `left` hold text; the others hold numbers. Empty columns are left out."""
    shown = [index for index in range(len(header)) if any(row[index] for row in rows)]
    columns = [
        _align(
            [printable(header[index]), *(printable(row[index]) for row in rows)],
            header[index] in left,
        )
        for index in shown
    ]
    return ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]


def _align(cells: list[str], left: bool) -> Iterator[str]:
    widest = max(map(_width, cells))
    for cell in cells:
        padding = " " * (widest - _width(cell))
        yield cell + padding if left else padding + cell


def _width(text: str) -> int:
    return sum(0 if combining(char) else 1 + (east_asian_width(char) in "WF") for char in text)
