"""Takes an event out of Schema Registry framing, a CloudEvent or a Kafka Connect envelope.

No envelope is a valid event, so callers look for one only in a record that has failed as an event.
"""

import base64
import codecs
from typing import Any

from pydantic_core import from_json, to_json

from moorage.events.reasons import Invalid, InvalidEvent

FRAME_BYTES = 5  # a zero, and the schema's id
_MOST_LAYERS = 4
_AVRO_FILE = b"Obj\x01"
_ADVICE = "have the producer write JSON"


def unwrap(record: bytes) -> bytes:
    """The event's JSON, which is the record itself if it has no envelope. Raises `InvalidEvent`."""
    for _ in range(_MOST_LAYERS + 1):
        if (inner := _inside(record)) is None:
            return record
        record = inner
    raise _unreadable(f"the event is inside more than {_MOST_LAYERS} envelopes")


def is_envelope(fields: dict[str, Any]) -> bool:
    if "specversion" in fields:
        return "data" in fields or "data_base64" in fields
    return "payload" in fields and "schema" in fields and len(fields) == 2


def _inside(record: bytes) -> bytes | None:
    record = record.lstrip(codecs.BOM_UTF8)
    if record.startswith(b"\0") and len(record) > FRAME_BYTES:
        return _inside_frame(record)
    if record.startswith(_AVRO_FILE):
        raise _unreadable(f"the record is Avro, which Moorage does not read; {_ADVICE}")
    try:
        fields = from_json(record)
    except ValueError:
        return None
    if not isinstance(fields, dict) or not is_envelope(fields):
        return None
    return _inside_cloud_event(fields) if "specversion" in fields else _as_json(fields["payload"])


def _inside_frame(record: bytes) -> bytes | None:
    payload = record[FRAME_BYTES:]
    if record[1]:  # no registry has so many schemas: this is UTF-16, or noise
        return None
    if payload.lstrip().startswith(b"{"):
        return payload
    raise _unreadable(
        f"the record has Schema Registry framing (schema {int.from_bytes(record[:FRAME_BYTES])}) "
        f"around something other than JSON, probably Avro or Protobuf; {_ADVICE}"
    )


def _inside_cloud_event(fields: dict[str, Any]) -> bytes:
    content_type = str(fields.get("datacontenttype")).lower()
    for name, mark in (("Avro", "avro"), ("Protobuf", "proto")):
        if mark in content_type and "json" not in content_type:
            raise _unreadable(
                f"the CloudEvent holds {name}, which Moorage does not read; {_ADVICE}"
            )
    if fields.get("data_base64") is None:
        return _as_json(fields.get("data"))
    try:
        return base64.b64decode(fields["data_base64"], validate=True)
    except (TypeError, ValueError):
        raise _unreadable("the CloudEvent's data_base64 is not base64") from None


def _as_json(content: Any) -> bytes:
    """A producer that knows no schema passes the event's JSON as a string."""
    if content is None:
        raise _unreadable("the envelope holds no event")
    return content.encode() if isinstance(content, str) else to_json(content)


def _unreadable(message: str) -> InvalidEvent:
    return InvalidEvent(Invalid.UNREADABLE, message)
