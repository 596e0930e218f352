"""The stored form of an engine.

A snapshot is one line of JSON, with the format version and a checksum, then a zstd stream of JSON
lines: for each pool a heading, followed by its placements in chunks. It holds events and
placements rather than any ledger's insides, so those are free to change between releases.
"""

import hashlib
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, cast

import zstandard
from pydantic import TypeAdapter
from pydantic_core import from_json

from moorage.events.base import Event
from moorage.events.control import Observation
from moorage.events.encoding import encode
from moorage.events.parsing import dump_event
from moorage.events.union import AnyArrival
from moorage.state.errors import RecoveryError
from moorage.state.ledger import Allocation, AnyAllocation

FORMAT = 1
_MAGIC = "moorage-snapshot"
# Small enough that a thread which encodes a snapshot lets others run every millisecond or two.
_CHUNK_PLACEMENTS = 500
_CHUNK: TypeAdapter[Any] = TypeAdapter(
    list[tuple[AnyArrival, dict[str, Any], float, Observation | None]]
)


class NewerFormatError(RecoveryError):
    """Stored by a later release. Unlike damage, this must not be worked around."""

    def __init__(self, what: str, found: int, known: int) -> None:
        super().__init__(
            f"{what} has format {found}, and this release reads up to {known}: upgrade Moorage"
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class PoolImage:
    """A pool at one moment. It shares nothing that changes, so any thread may encode it."""

    # The declaration, then extensions and hints. They are read back as records.
    setup: Sequence[Event] | Sequence[bytes]
    live: Sequence[AnyAllocation]
    released: Sequence[AnyAllocation]
    facts: dict[str, Any]  # plain JSON: clock, drains, policy, memories


@dataclass(frozen=True, slots=True)
class Image:
    next_offset: int
    pools: Sequence[PoolImage]


def encode_snapshot(image: Image) -> bytes:
    compressor = zstandard.ZstdCompressor(level=1).compressobj()
    parts = [compressor.compress(line + b"\n") for line in _lines(image)]
    body = b"".join([*parts, compressor.flush()])
    header = {"is": _MAGIC, "format": FORMAT, "sha256": hashlib.sha256(body).hexdigest()}
    return encode(header) + b"\n" + body


def _lines(image: Image) -> Iterator[bytes]:
    yield encode({"next_offset": image.next_offset, "pools": len(image.pools)})
    for pool in image.pools:
        counts = {"setup": len(pool.setup), "live": len(pool.live), "released": len(pool.released)}
        yield encode({"counts": counts, "facts": pool.facts})
        yield from map(dump_event, cast(Sequence[Event], pool.setup))
        for placements in (pool.live, pool.released):
            for start in range(0, len(placements), _CHUNK_PLACEMENTS):
                chunk = [each[:4] for each in placements[start : start + _CHUNK_PLACEMENTS]]
                yield _CHUNK.dump_json(chunk, by_alias=True, exclude_none=True)


def decode_snapshot(snapshot: bytes) -> Image:
    body = _verified_body(snapshot)
    lines = io.BufferedReader(zstandard.ZstdDecompressor().stream_reader(body))
    try:
        top = from_json(next(lines))
        return Image(top["next_offset"], [_read_pool(lines) for _ in range(top["pools"])])
    except (KeyError, StopIteration, ValueError, zstandard.ZstdError) as error:
        raise RecoveryError(f"the snapshot cannot be read: {error!r}") from error


def _verified_body(snapshot: bytes) -> bytes:
    first_line, _, body = snapshot.partition(b"\n")
    try:
        header = from_json(first_line)
        magic, version = header["is"], int(header["format"])
    except (KeyError, TypeError, ValueError):
        magic, version = None, 0
    if magic != _MAGIC or version < 1:
        raise RecoveryError("the snapshot is damaged, or is not a Moorage snapshot")
    if version > FORMAT:
        raise NewerFormatError("the snapshot", version, FORMAT)
    if hashlib.sha256(body).hexdigest() != header.get("sha256"):
        raise RecoveryError("the snapshot is truncated or corrupt: its checksum does not match")
    return body


def _read_pool(lines: Iterator[bytes]) -> PoolImage:
    heading = from_json(next(lines))
    counts = heading["counts"]
    return PoolImage(
        setup=[next(lines) for _ in range(counts["setup"])],
        live=_read_placements(lines, counts["live"]),
        released=_read_placements(lines, counts["released"]),
        facts=heading["facts"],
    )


def _read_placements(lines: Iterator[bytes], count: int) -> list[AnyAllocation]:
    placements: list[AnyAllocation] = []
    while len(placements) < count:
        placements += (Allocation(*fields) for fields in _CHUNK.validate_json(next(lines)))
    return placements
