"""A topic that was dumped as it is, with Schema Registry framing at the start of each line."""

import re
from collections.abc import Iterator

from moorage.events.envelopes import FRAME_BYTES
from moorage.replay.files.source import peek

# A schema's id may hold any byte, so frames must go before line ends and encodings are looked at.
_FRAME = re.compile(rb"\n\0\0...(?=\{)", re.DOTALL)


def without_frames(chunks: Iterator[bytes]) -> Iterator[bytes]:
    head, chunks = peek(chunks, lambda head: len(head) > FRAME_BYTES or any(head[:2]))
    return _stripped(chunks) if _FRAME.match(b"\n" + head) else chunks


def _stripped(chunks: Iterator[bytes]) -> Iterator[bytes]:
    held, given = b"\n", 1  # the end of what has come, and how much of that is passed on
    for chunk in chunks:
        text = _FRAME.sub(b"\n", held + chunk)
        # The last line end is passed on at once, for a pipe's sake, but a frame may follow it.
        start = text.find(b"\n\0", max(0, len(text) - FRAME_BYTES - 1))
        if start < 0 and text.endswith(b"\n"):
            start = len(text) - 1
        yield text[given : start + 1] if start >= 0 else text[given:]
        held, given = (text[start:], 1) if start >= 0 else (b"", 0)
    yield held[given:]
