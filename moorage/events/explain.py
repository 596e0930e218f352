"""Turns pydantic's account of a bad record into one reason that names the field and cause."""

from collections.abc import Sequence
from difflib import get_close_matches
from functools import cache
from typing import Any, get_args, get_type_hints

from pydantic import ValidationError
from pydantic_core import ErrorDetails
from typing_extensions import is_typeddict

from moorage.events.reasons import Invalid, InvalidEvent, suggestion
from moorage.events.union import models_in

_UNKNOWN_FIELD = ("unexpected_keyword_argument", "extra_forbidden")
_SHOWN_CHARS = 60
_MAX_FAULTS = 1000


def explain(error: ValidationError, record: bytes, expected: object) -> InvalidEvent:
    """`expected` is the model, or union of models, that the record was read as."""
    if error.error_count() > _MAX_FAULTS:  # collections stop early, so only unknown fields add up
        return InvalidEvent(Invalid.UNKNOWN_FIELD, f"it has over {_MAX_FAULTS} unknown fields")
    faults = error.errors(include_url=False)
    # A misspelt field is also a missing one, and the misspelling is the cause.
    fault = next((fault for fault in faults if fault["type"] in _UNKNOWN_FIELD), faults[0])
    if fault["type"] == "json_invalid":
        return InvalidEvent(Invalid.UNREADABLE, _why_unreadable(record, fault))
    if not fault["loc"] and not isinstance(fault["input"], dict):
        message = f"an event is a JSON object, not {_shown(fault['input'])}"
        return InvalidEvent(Invalid.UNREADABLE, message)
    return _explain_field(fault, expected)


def _why_unreadable(record: bytes, fault: ErrorDetails) -> str:
    if not record.strip():
        return "the record is empty"
    try:
        record.decode()
    except UnicodeDecodeError as error:
        return f"the record is not UTF-8: byte {record[error.start]:#04x} at position {error.start}"
    return f"the record is not JSON: {fault['ctx']['error']}"


def _explain_field(fault: ErrorDetails, expected: object) -> InvalidEvent:
    path, siblings = _follow(fault["loc"], expected)
    kind, context = fault["type"], fault.get("ctx", {})
    if kind.startswith("union_tag"):
        path = f"{path}.{context['discriminator'].strip(chr(39))}".lstrip(".")
    if kind in _UNKNOWN_FIELD:
        nearest = get_close_matches(str(fault["loc"][-1])[:64].lower(), siblings, n=1, cutoff=0)[0]
        message = f"unknown field {path!r}; the nearest known one is {nearest!r}"
        return InvalidEvent(Invalid.UNKNOWN_FIELD, message, field=path, nearest=nearest)
    if kind in ("missing", "union_tag_not_found"):
        return InvalidEvent(Invalid.MISSING_FIELD, f"missing field {path!r}", field=path)
    if kind == "union_tag_invalid":
        known = context["expected_tags"].replace("'", "").split(", ")
        cause = f"{_shown(context['tag'])} is not one of {', '.join(known)}"
        cause += suggestion(context["tag"], known)
    elif kind == "value_error":
        cause = str(context["error"])
    else:
        cause = f"{_rule(fault)}, not {_shown(fault['input'])}"
    if not path:
        return InvalidEvent(Invalid.BAD_VALUE, cause)
    return InvalidEvent(Invalid.BAD_VALUE, f"{path}: {cause}", field=path)


def _rule(fault: ErrorDetails) -> str:
    if fault["type"] in ("dataclass_type", "dict_type"):
        return "should be an object"
    if fault["type"] == "too_long":
        return f"should have at most {fault['ctx']['max_length']} entries"
    if fault["type"] == "too_short":
        return f"should have {fault['ctx']['min_length']} or more entries"
    return fault["msg"].removeprefix("Input ").removeprefix("String ")


def _shown(value: object) -> str:
    text = repr(value)
    return text if len(text) <= _SHOWN_CHARS else text[:_SHOWN_CHARS] + "…"


def _follow(location: Sequence[int | str], expected: object) -> tuple[str, list[str]]:
    """The path as the user would write it, and the fields known beside its last step."""
    models = list(models_in(expected))
    path, siblings = "", []
    for step in location:
        siblings = [name for model in models for name in _fields(model)]
        tagged = [model for model in models if step in _tags(model)] if len(models) > 1 else []
        if tagged:
            models = tagged
        elif isinstance(step, int):
            path += f"[{step}]"
        elif not (step.startswith("<") and step.endswith(">")) and step != "[key]":
            path += f".{step[:_SHOWN_CHARS]}"
            if step in siblings:
                models = [inner for m in models for inner in models_in(_fields(m).get(step))]
    return path.removeprefix("."), siblings or list(_fields(next(models_in(expected))))


@cache
def _fields(model: Any) -> dict[str, Any]:
    if is_typeddict(model):
        return get_type_hints(model)
    return {info.alias or name: info.annotation for name, info in model.__pydantic_fields__.items()}


def _tags(model: Any) -> tuple[str, ...]:
    return get_args(_fields(model).get("type")) + get_args(_fields(model).get("kind"))
