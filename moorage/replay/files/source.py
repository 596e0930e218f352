"""The bytes of a file or pipe, decompressed, as soon as they arrive."""

import os
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from itertools import chain
from pathlib import Path

from moorage.replay.files.errors import CutOffError, FileError, WorkbookError

STANDARD_STREAM = "-"
OnProgress = Callable[[float], None]  # hears what share of the file has been dealt with

_CHUNK_BYTES = 2**15
_GZIP = b"\x1f\x8b"
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_WORKBOOKS = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, name it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as plain .xlsx or CSV",
}
_FOREIGN_FORMATS = {
    b"\x28\xb5\x2f\xfd": "compressed with zstd; pipe it through zstdcat",
    b"\xfd7zX": "compressed with xz; pipe it through xzcat",
    b"BZh9": "compressed with bzip2; pipe it through bzcat",
    b"PAR1": "a Parquet file; export it as CSV",
}


def name_of(path: str) -> str:
    return "standard input" if path == STANDARD_STREAM else path


def peek(chunks: Iterator[bytes], enough: Callable[[bytes], bool]) -> tuple[bytes, Iterator[bytes]]:
    """The start of a stream, and the whole stream again."""
    head = b""
    while not enough(head) and (chunk := next(chunks, None)) is not None:
        head += chunk
    return head, chain([head], chunks)


def read_chunks(path: str, on_progress: OnProgress | None = None) -> Iterator[bytes]:
    """Compression is known by content, so that it works in a pipe and under any file name."""
    name = name_of(path)
    head, chunks = peek(_read_raw(path, on_progress), lambda head: len(head) >= len(_GZIP))
    if head[:4] in _WORKBOOKS:
        raise WorkbookError(name, f"this is {_WORKBOOKS[head[:4]]}")
    if head[:4] in _FOREIGN_FORMATS:
        raise FileError(name, f"this is {_FOREIGN_FORMATS[head[:4]]}")
    return _inflate(chunks, name) if head.startswith(_GZIP) else chunks


def _read_raw(path: str, on_progress: OnProgress | None) -> Iterator[bytes]:
    try:
        piped = path == STANDARD_STREAM
        with nullcontext(sys.stdin.buffer) if piped else Path(path).open("rb") as file:
            size, done = 0 if piped else os.fstat(file.fileno()).st_size, 0
            # Smaller steps through a small file, whose few events may each take long to decide.
            step = min(_CHUNK_BYTES, max(512, size // 200)) if size else _CHUNK_BYTES
            while chunk := file.read1(step):  # type: ignore[union-attr]
                yield chunk
                done += len(chunk)
                if on_progress and size:
                    on_progress(min(1.0, done / size))
    except OSError as error:
        raise FileError(name_of(path), f"cannot be read: {error.strerror}") from None


def _inflate(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """Unlike `gzip.open`, this gives all that a pipe has sent, or that a damaged file holds."""
    member = zlib.decompressobj(_GZIP_WINDOW)
    try:
        for chunk in chunks:
            while True:
                if member.eof:
                    if not (chunk := chunk.lstrip(b"\0")):
                        break
                    member = zlib.decompressobj(_GZIP_WINDOW)
                data = member.decompress(chunk, _CHUNK_BYTES)
                chunk = member.unused_data if member.eof else member.unconsumed_tail
                if not data and not chunk:
                    break
                yield data
    except zlib.error as error:
        raise FileError(name, f"the gzip data is damaged ({error})") from None
    if not member.eof:
        raise CutOffError(name, "the file is cut off: its gzip data ends early")
