"""Gathers one record from the pieces in which it arrives, in bounded memory."""

from typing import Self

from moorage.events import limits

PADDING = b" \t\n\f\0\x1a"

# Decisions are read this way too, and they may be longer than events.
_MOST_HELD_BYTES = limits.MAX_DECISION_BYTES + 2**20
_HEAD_BYTES = 1024


class Oversized(bytes):
    """The start of a record that was too long to hold.

    Its length is the whole record's, so whatever checks the limit refuses it with the true size.
    """

    size: int

    def __len__(self) -> int:
        return self.size

    def __bytes__(self) -> Self:
        return self


class RecordBuffer:
    def __init__(self) -> None:
        self._pieces: list[bytes] = []
        self._seen = 0
        self._size = 0  # without the padding at its end

    def add(self, piece: bytes) -> None:
        if not self._seen:
            piece = piece.lstrip(PADDING)
        if piece and self._seen <= _MOST_HELD_BYTES:
            self._pieces.append(piece)
        if content := len(piece.rstrip(PADDING)):
            self._size = self._seen + content
        self._seen += len(piece)

    def take(self) -> bytes:
        """The record without its padding. The buffer is then empty."""
        held, size = b"".join(self._pieces), self._size
        self._pieces, self._seen, self._size = [], 0, 0
        if size <= _MOST_HELD_BYTES:
            return held[:size]
        record = Oversized(held[:_HEAD_BYTES])
        record.size = size
        return record
