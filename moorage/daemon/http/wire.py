"""What the API and its client must agree on."""

from moorage.daemon.log import Cursor
from moorage.events import limits

NDJSON = "application/x-ndjson"
MAX_BODY_BYTES = 4 * limits.MAX_EVENT_BYTES
MAX_BODY_EVENTS = 10_000

CURSOR_HEADER = "Moorage-Cursor"
CURSOR_PATTERN = r"^\d{1,4}:\d{1,18}(,\d{1,4}:\d{1,18})*$"


def format_cursor(cursor: Cursor) -> str:
    return ",".join(f"{partition}:{offset}" for partition, offset in cursor.items())


def parse_cursor(text: str) -> Cursor:
    pairs = (part.split(":") for part in text.split(","))
    return {int(partition): int(offset) for partition, offset in pairs}
