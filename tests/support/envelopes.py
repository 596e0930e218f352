"""An event's JSON as other producers wrap it."""

import base64
import json

_ATTRIBUTES = {"specversion": "1.0", "id": "9", "source": "/shop", "type": "com.example.order"}


def framed(event, schema_id=10):
    return schema_id.to_bytes(5) + event


def cloud_event(event):
    fields = {**_ATTRIBUTES, "time": "2030-01-01T00:00:00Z", "data": json.loads(event)}
    return json.dumps(fields, indent=1).encode()


def connect(event):
    return b'{"schema": {"type": "struct", "fields": []}, "payload": %s}' % event


ENVELOPES = [
    framed,
    cloud_event,
    connect,
    lambda event: json.dumps(
        _ATTRIBUTES | {"data_base64": base64.b64encode(event).decode()}
    ).encode(),
    lambda event: connect(json.dumps(event.decode()).encode()),
    lambda event: framed(cloud_event(event), 100_001),
]
