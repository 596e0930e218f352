"""Tables whose columns are lined up with spaces, as commands print them."""

import re
from collections.abc import Iterator, Sequence

Span = tuple[int, int]

_WORD = re.compile(r"\S+")
_PHRASE = re.compile(r"\S+(?: \S+)*")


def layouts(line: str) -> Iterator[tuple[list[str], list[Span]]]:
    """Each way to read a header: its headings and, if they are lined up, where they stand."""
    line = line.expandtabs()
    is_padded = len(_PHRASE.findall(line)) > 1
    for form in (_PHRASE, _WORD) if is_padded else (_WORD,):
        found = list(form.finditer(line))
        yield [match[0] for match in found], [match.span() for match in found if is_padded]


def rows(lines: Iterator[str], spans: Sequence[Span]) -> Iterator[list[str]]:
    for line in lines:
        # Dashes under the headings show the full width of each column.
        if not line.strip("-= \n") and len(dashes := list(_WORD.finditer(line))) == len(spans):
            spans = [match.span() for match in dashes]
        if line.lstrip().startswith("#"):
            yield [line]
        else:
            yield _split(line, spans) if spans else line.split()


def _split(line: str, spans: Sequence[Span]) -> list[str]:
    line = line.expandtabs()
    if len(phrases := _PHRASE.findall(line)) == len(spans):
        return phrases
    # A cell is empty or crowds its neighbour, so each word goes to the heading above or before it.
    cells: list[list[str]] = [[] for _ in spans]
    for word in _WORD.finditer(line):
        before = [at for at, (start, _) in enumerate(spans) if start < word.end()] or [0]
        above = (at for at in before if word.start() < spans[at][1])
        cells[next(above, before[-1])].append(word[0])
    return [" ".join(cell) for cell in cells]
