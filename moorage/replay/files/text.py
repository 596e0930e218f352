"""From bytes in whatever encoding to lines of UTF-8."""

import codecs
import math
import re
from collections.abc import Iterable, Iterator

from moorage.replay.files.errors import CutOffError, FileError, warn
from moorage.replay.files.source import OnProgress, name_of, peek, read_chunks

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_UNMARKED = (
    (re.compile(rb"[^\0]\0[^\0]\0"), "utf-16-le"),
    (re.compile(rb"\0[^\0]\0[^\0]"), "utf-16-be"),
)
_NOT_WESTERN = re.compile(
    rb"""[\x81\x8d\x8f\x90\x9d\xff]                   # unused there, or nearly
    | [\x80-\xff]{4} | (?<!\w)[\xc0-\xff]{2,}(?!\w)  # a word in another alphabet
    | [\xc2-\xd7][\x80-\xbf] | [\xe0-\xef][\x80-\xbf]{2}  # UTF-8 with a damaged byte nearby
    """,
    re.VERBOSE,
)


def utf8_chunks(chunks: Iterator[bytes], name: str, encoding: str | None) -> Iterator[bytes]:
    """UTF-8 with `\\n` line ends. Bytes that fit no encoding are left for the reader to refuse."""
    head, chunks = peek(chunks, lambda head: len(head) >= 4)
    for mark, marked in _MARKS:
        if head.startswith(mark):
            chunks, encoding = _skip(chunks, len(mark)), marked
            break
    encoding = encoding or next((wide for form, wide in _UNMARKED if form.match(head)), None)
    if encoding is None:
        return _utf8_or_western(_unix_line_ends(chunks), name)
    if codecs.lookup(encoding).name != "utf-8":
        chunks = _transcode(chunks, name, encoding)
    return _unix_line_ends(chunks)


def _skip(chunks: Iterator[bytes], count: int) -> Iterator[bytes]:
    yield next(chunks)[count:]
    yield from chunks


def _transcode(chunks: Iterator[bytes], name: str, encoding: str) -> Iterator[bytes]:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    for chunk in chunks:
        try:
            text = decoder.decode(chunk)
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                line += error.object[: error.start].decode(encoding, "replace").count("\n")
            raise FileError(name, f"the text is not {encoding}", line) from None
        line += text.count("\n")
        yield text.encode(errors="surrogatepass")
    if decoder.getstate()[0]:
        raise CutOffError(name, "the file is cut off in the middle of a character")


def _unix_line_ends(chunks: Iterable[bytes]) -> Iterator[bytes]:
    after_return = False
    for chunk in filter(None, chunks):
        if after_return:
            chunk = chunk.removeprefix(b"\n")
        after_return = chunk.endswith(b"\r")
        yield chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in chunk else chunk


def _whole_lines(
    chunks: Iterable[bytes], ends: bytes = b"\n", most_bytes: float = math.inf
) -> Iterator[bytes]:
    """The same bytes, in chunks that end with one of `ends`, but for the last and the overlong."""
    pending: list[bytes] = []
    size = 0
    try:
        for chunk in chunks:
            size += len(chunk)
            end = max(map(chunk.rfind, ends)) + 1 or (len(chunk) if size > most_bytes else 0)
            if end:
                yield b"".join([*pending, chunk[:end]])
                pending, size = [], len(chunk) - end
            pending.append(chunk[end:])
    except CutOffError:
        yield b"".join(pending)
        raise
    yield b"".join(pending)


def _utf8_or_western(chunks: Iterable[bytes], name: str) -> Iterator[bytes]:
    """The first line that is not ASCII tells which of the two a file is."""
    found, number = "", 1
    # Also after a brace, because a JSON array may be one endless line.
    for chunk in _whole_lines(chunks, b"\n}", most_bytes=2**20):
        lines = [] if found == "utf-8" or chunk.isascii() else chunk.splitlines(keepends=True)
        for index, line in enumerate(lines):
            if line.isascii():
                continue
            if _is_utf8(line):
                found = found or "utf-8"
            elif found != "utf-8" and not _NOT_WESTERN.search(line):
                if not found:
                    found = "cp1252"
                    warn(name, "not UTF-8, so read as Windows-1252 (Western)", number + index)
                lines[index] = line.decode(found).encode()
        number += chunk.count(b"\n")
        yield b"".join(lines) or chunk


def _is_utf8(line: bytes) -> bool:
    try:
        # The last line of a cut-off file may stop inside a character.
        codecs.utf_8_decode(line, "strict", False)
    except UnicodeDecodeError:
        return False
    return True


def _decode_lines(
    chunks: Iterator[bytes], name: str, encoding: str | None, remedy: str, longest: float = math.inf
) -> Iterator[str]:
    blocks = _whole_lines(utf8_chunks(chunks, name, encoding), most_bytes=longest)
    lines = (line for block in blocks for line in block.splitlines(keepends=True))
    for number, line in enumerate(lines, 1):
        if len(line) > longest:
            raise FileError(name, f"the line is longer than {longest:,} bytes", number)
        try:
            yield line.decode()
        except UnicodeDecodeError as error:
            cause = f"byte {line[error.start]:#04x} is not UTF-8; {remedy}"
            raise FileError(name, cause, number) from None


def read_lines(
    path: str,
    *,
    encoding: str | None = None,
    on_progress: OnProgress | None = None,
    longest: float = math.inf,
) -> Iterator[str]:
    """Every line of a text file, with its line end."""
    remedy = "save the file as UTF-8, or name its code page with --encoding"
    return _decode_lines(read_chunks(path, on_progress), name_of(path), encoding, remedy, longest)


def decode_text(data: bytes, name: str) -> str:
    """A small file's text, with `\\n` line ends. `name` is for messages."""
    return "".join(_decode_lines(iter([data]), name, None, "save the file as UTF-8"))
