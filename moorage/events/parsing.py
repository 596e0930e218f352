"""From the bytes of a record to a validated event, and back."""

import codecs
import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json

from moorage.events import limits
from moorage.events.base import Event
from moorage.events.envelopes import is_envelope, unwrap
from moorage.events.explain import explain
from moorage.events.fields import Json, Name
from moorage.events.reasons import Invalid, InvalidEvent
from moorage.events.scanner import scan
from moorage.events.union import AnyEvent

Record = bytes | str | Mapping[str, Any] | None

E = TypeVar("E", bound=Event)

EVENT: TypeAdapter[Event] = TypeAdapter(AnyEvent)
_NAME: TypeAdapter[str] = TypeAdapter(Name)
_JSON: TypeAdapter[Any] = TypeAdapter(Json)
_adapters: dict[type, TypeAdapter[Any]] = {}
_validate_json = EVENT.validator.validate_json


def parse_event(record: Record) -> Event:
    """Raises `InvalidEvent`, naming the field and the cause."""
    if type(record) is not bytes:
        record = _as_bytes(record)
    if len(record) > limits.MAX_EVENT_BYTES:
        raise InvalidEvent(
            Invalid.TOO_LARGE,
            f"the record has {len(record)} bytes; the limit is {limits.MAX_EVENT_BYTES}",
        )
    try:
        event: Event = scan(record) or _validate_json(record)
    except ValidationError as error:
        if record.startswith(codecs.BOM_UTF8):
            return parse_event(record.lstrip(codecs.BOM_UTF8))
        if (inner := unwrap(record)) is not record:
            return parse_event(inner)
        raise explain(error, record, AnyEvent) from None
    return event


def parse_as(model: type[E], record: Record) -> E:
    """Read, in more detail, a record that `parse_event` has accepted. Raises `InvalidEvent`."""
    record = _as_bytes(record).lstrip(codecs.BOM_UTF8)
    try:
        event: E = adapter(model).validate_json(record)
    except ValidationError as error:
        if (inner := unwrap(record)) is not record:
            return parse_as(model, inner)
        raise explain(error, record, model) from None
    return event


def adapter(model: type) -> TypeAdapter[Any]:
    if model not in _adapters:
        _adapters[model] = TypeAdapter(model)
    return _adapters[model]


def _as_bytes(record: Record) -> bytes:
    if record is None:
        raise InvalidEvent(Invalid.UNREADABLE, "the record has no value: it is a tombstone")
    try:
        if isinstance(record, bytes | bytearray):
            return bytes(record)
        text = record if isinstance(record, str) else json.dumps(record, default=_as_dict)
        return text.encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise InvalidEvent(Invalid.UNREADABLE, f"the event is not JSON: {error!a}") from None


def _as_dict(value: object) -> dict[Any, Any]:
    if not isinstance(value, Mapping):
        raise TypeError(f"a {type(value).__name__} has no JSON form")
    return dict(value)


def dump_event(event: Event) -> bytes:
    return adapter(type(event)).dump_json(event, by_alias=True, exclude_none=True)


class Heading(NamedTuple):
    """The fields that tie a decision to its event."""

    pool: str | None = None
    type: str | None = None
    id: str | None = None
    meta: Any = None
    target: str | None = None


def peek(record: Record) -> Heading:
    """As much of the heading as can be read from a record, valid or not."""
    try:
        fields = _fields(_as_bytes(record))
    except (InvalidEvent, ValueError):
        return Heading()
    readable: dict[str, Any] = {}
    for name in Heading._fields:
        if isinstance(fields, dict) and name in fields:
            with suppress(ValidationError):
                readable[name] = (_JSON if name == "meta" else _NAME).validate_python(fields[name])
    return Heading(**readable)


def _fields(record: bytes) -> Any:
    try:
        fields = from_json(record.lstrip(codecs.BOM_UTF8))
        if not (isinstance(fields, dict) and is_envelope(fields)):
            return fields
    except ValueError:
        pass
    return from_json(unwrap(record).lstrip(codecs.BOM_UTF8))
