"""The records of a log: JSON lines, a JSON array, or indented objects one after another."""

import re
from collections.abc import Iterator

from pydantic_core import from_json

from moorage.replay.files.errors import CutOffError
from moorage.replay.files.source import OnProgress, name_of, peek, read_chunks
from moorage.replay.files.text import utf8_chunks, whole_lines

Block = list[tuple[int, bytes]]  # records that arrived together, each with the line it starts on

_PADDING = b" \t\n\f\0\x1a"
_DOCUMENT = re.compile(rb'\s*(\[\s*([{\]]|\Z)|\{[ \t]*\n\s*")')
_COULD_BE_DOCUMENT = re.compile(rb"\s*([\[{]\s*)?")
_TOKEN = re.compile(rb'"(?:[^"\\\n]++|\\.?)*+"?|[\[\]{},]|[^\s\0\x1a"\[\]{},]++')
_UP_TO_BRACKET = re.compile(rb'(?:[^"\[\]{}]++|"(?:[^"\\\n]++|\\.)*+")*+')
_LINE_BREAK = re.compile(rb"\n\s*")


def read_records(
    path: str, *, encoding: str | None = None, on_progress: OnProgress | None = None
) -> Iterator[bytes]:
    """Each record as one line of UTF-8. A malformed one is passed on, to be answered `invalid`.

    Raises `FileError`. For a file that ends early it is a `CutOffError`, after the last fragment.
    """
    for block in read_blocks(path, encoding=encoding, on_progress=on_progress):
        for _, record in block:
            yield record


def read_blocks(
    path: str, *, encoding: str | None = None, on_progress: OnProgress | None = None
) -> Iterator[Block]:
    """As `read_records`. The next block may be long in coming, so flush output after each."""
    name = name_of(path)
    chunks = utf8_chunks(read_chunks(path, on_progress), name, encoding)
    head, chunks = peek(chunks, lambda head: not _COULD_BE_DOCUMENT.fullmatch(head))
    yield from filter(
        None, (_split_document if _DOCUMENT.match(head) else _split_lines)(chunks, name)
    )


def _split_lines(chunks: Iterator[bytes], name: str) -> Iterator[Block]:
    number, unended = 1, b""
    try:
        for chunk in whole_lines(chunks):
            lines = chunk.split(b"\n")
            yield [
                (at, record)
                for at, line in enumerate(lines, number)
                if (record := line.strip(_PADDING))
            ]
            number += len(lines) - 1
            unended = lines[-1].strip(_PADDING)
    except CutOffError as error:
        raise CutOffError(name, error.cause, number) from None
    if unended and _stops_short(unended):
        raise CutOffError(name, "the file is cut off in the middle of this line", number)


def _stops_short(record: bytes) -> bool:
    try:
        from_json(record)
    except ValueError as error:
        return str(error).startswith("EOF")
    return False


def _split_document(chunks: Iterator[bytes], name: str) -> Iterator[Block]:
    splitter = _Splitter()
    try:
        for chunk in chunks:
            yield splitter.feed(chunk)
    except CutOffError as error:
        yield splitter.finish()
        raise CutOffError(name, error.cause, splitter.line) from None
    yield splitter.finish()
    if splitter.depth:
        cause = "the file is cut off, or the record that starts here lacks a closing bracket"
        raise CutOffError(name, cause, splitter.line)
    if splitter.in_array:
        raise CutOffError(name, "the file is cut off: its array has no closing ]", splitter.line)


class _Splitter:
    """Finds where records end by counting brackets, so that it needs no valid JSON inside them."""

    def __init__(self) -> None:
        self.line = 1  # of the first byte kept
        self.depth = 0
        self.in_array = False
        self._kept = bytearray()
        self._scanned = 0

    def feed(self, chunk: bytes) -> Block:
        block: Block = []
        self._kept += chunk
        while token := _TOKEN.search(self._kept, self._scanned):
            text, end = token[0], token.end()
            if end == len(self._kept) and text not in b"[]{},":
                break  # the next chunk may go on with this string or number
            self._scanned = end
            if self.depth == 0:
                self._take(token.start())
                if self._is_between_records(text):
                    self._take(self._scanned)
                    continue
            self.depth = max(0, self.depth + (text in b"[{") - (text in b"]}"))
            if self.depth == 0:
                block.append((self.line, self._take(self._scanned)))
            elif inside := _UP_TO_BRACKET.match(self._kept, self._scanned):
                self._scanned = inside.end()
        return block

    def _is_between_records(self, token: bytes) -> bool:
        if token == (b"]" if self.in_array else b"["):
            self.in_array = not self.in_array
            return True
        return token == b","

    def _take(self, count: int) -> bytes:
        taken = bytes(self._kept[:count])
        del self._kept[:count]
        self._scanned -= count
        self.line += taken.count(b"\n")
        return _LINE_BREAK.sub(b" ", taken)

    def finish(self) -> Block:
        fragment = _LINE_BREAK.sub(b" ", self._kept).strip(_PADDING)
        return [(self.line, fragment)] if fragment else []
