"""Stored events as lines of a log file that replays to the same decisions."""

import json

from moorage.daemon.log import Entry
from moorage.events import limits
from moorage.events.envelopes import unwrap
from moorage.events.parsing import parse_event
from moorage.events.reasons import Invalid, InvalidEvent


def recorded_line(entry: Entry) -> bytes:
    if entry.value is None:
        return b"null"
    try:
        untimed = parse_event(entry.value).time is None
    except InvalidEvent as invalid:
        if invalid.reason.code in (Invalid.UNREADABLE, Invalid.TOO_LARGE):
            # As a JSON string it keeps its content, stays on one line, and is still invalid.
            return json.dumps(entry.value.decode(errors="backslashreplace")).encode()
        untimed = False
    # In JSON, a line break can only be white space.
    line = unwrap(entry.value).replace(b"\r", b" ").replace(b"\n", b" ").strip()
    if untimed and 0 <= entry.timestamp_s <= limits.MAX_TIME_S:
        return b'%s,"time":%r,"stamped":true}' % (line[:-1], entry.timestamp_s)
    return line
