"""Reading a whole stream page by page."""

import time
from collections.abc import Iterator, Sequence

from moorage.daemon.log import Cursor, LogError, Reader, Stream

_WAIT_S = 0.2
_NEW_PARTITIONS_EVERY_S = 10.0
# Longer than Kafka takes to abort the open transaction of a daemon that died.
PATIENCE_S = 90.0


def read_until(
    reader: Reader, stream: Stream, start: Cursor, end: Cursor
) -> Iterator[Sequence[bytes]]:
    """Pages up to `end`, or a little beyond, one partition after another."""
    for partition, offset in sorted(start.items()):
        deadline_s = time.monotonic() + PATIENCE_S
        while offset < end[partition]:
            lines, cursor = reader.read(stream, {partition: offset}, _WAIT_S)
            yield lines
            if cursor[partition] > offset:
                offset, deadline_s = cursor[partition], time.monotonic() + PATIENCE_S
            elif time.monotonic() > deadline_s:
                raise LogError(f"partition {partition} of the {stream} is stuck at offset {offset}")


def follow(reader: Reader, stream: Stream, cursor: Cursor) -> Iterator[Sequence[bytes]]:
    """Pages without end, taking in partitions as they are added."""
    while not cursor:  # the topics are yet to be made
        yield []
        time.sleep(_WAIT_S)
        cursor = reader.bounds(stream)[0]
    while True:
        deadline_s = time.monotonic() + _NEW_PARTITIONS_EVERY_S
        while time.monotonic() < deadline_s:
            lines, cursor = reader.read(stream, cursor, _WAIT_S)
            yield lines
        cursor = {**reader.bounds(stream)[0], **cursor}
