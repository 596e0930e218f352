"""A compiled reader for the commonest events: plain VMs and releases.

It takes only records of the fields below, with ASCII names and unsigned decimal numbers, and gives
the same event as pydantic would. For any other, and without a compiler for all, `scan` gives None.
"""

from collections.abc import Callable
from enum import IntEnum
from importlib import import_module
from typing import Any, NamedTuple

from moorage.events import limits
from moorage.events.base import Event
from moorage.events.control import Release
from moorage.events.hosts import Vm


class _Form(IntEnum):
    TEXT = 0
    SHARED_TEXT = 1
    NUMBER = 2
    AMOUNTS = 3


class _Field(NamedTuple):
    name: str
    form: _Form
    most: float = 0


_FIELDS = (
    _Field("type", _Form.SHARED_TEXT),  # it must come first
    _Field("pool", _Form.SHARED_TEXT),
    _Field("id", _Form.TEXT),
    _Field("time", _Form.NUMBER, limits.MAX_TIME_S),
    _Field("resources", _Form.AMOUNTS, limits.MAX_AMOUNT),
    _Field("lifetime", _Form.NUMBER, limits.MAX_AMOUNT),
    _Field("key", _Form.TEXT),
    _Field("owner", _Form.SHARED_TEXT),
    _Field("group", _Form.SHARED_TEXT),
)


def _plan(model: Any) -> tuple[Any, ...]:
    """The model; a bit for each field that it requires, and that it allows; and its slots."""
    own, scanned = model.__pydantic_fields__, [field.name for field in _FIELDS]
    bits = {name: 1 << position for position, name in enumerate(scanned) if name in own}
    required = sum(bits[name] for name in own if own[name].is_required())
    names = [*scanned, *(name for name in own if name not in bits)]
    slots = tuple(getattr(model, name) if name in own else None for name in names)
    return model, required, sum(bits.values()), slots


def _compiled() -> Callable[[bytes], Event | None]:
    try:
        scanner = import_module("moorage.events._scanner").Scanner
    except ImportError:
        return lambda record: None
    models = {"vm": _plan(Vm), "release": _plan(Release)}
    found: Callable[[bytes], Event | None] = scanner(
        _FIELDS, models, limits.MAX_NAME_CHARS, limits.MAX_RESOURCES
    ).scan
    return found


scan = _compiled()
