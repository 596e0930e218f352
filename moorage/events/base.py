"""What events have in common."""

from collections.abc import Mapping
from dataclasses import field
from typing import Any, Literal

from pydantic import model_validator

from moorage.events.fields import Json, Name, Settings, Time, envelope, wire

Placement = Mapping[str, Any]


@wire
class Event:
    type: str
    pool: Name
    # A retry may be stamped and traced afresh, so neither counts as the event's content.
    time: Time | None = field(default=None, compare=False)
    meta: Json = field(default=None, compare=False)


@wire
class Declaration(Event):
    """Declares a pool."""

    type: Literal["pool"]
    kind: str
    policy: Name | None = None
    settings: Settings | None = None


@wire
class Arrival(Event):
    """Asks for a placement."""

    id: Name
    pin: Placement | None = None


@wire
class Hint(Event):
    """Tells policies something about the future. The latest of each type stands."""


@envelope
class KindSpecific(Event):
    """An event whose other fields depend on the pool's kind. Each kind reads it as a subclass."""

    @classmethod
    def own_fields(cls) -> list[str]:
        """Those that a kind's subclass adds. An event gives at least one."""
        return sorted(
            cls.__dataclass_fields__.keys() - vars(cls.__mro__[1])["__dataclass_fields__"]
        )

    @model_validator(mode="before")
    @classmethod
    def _drop_nulls(cls, given: Any) -> Any:
        """A producer with one record type for all kinds sends the others' fields as null."""
        if not isinstance(given, dict):
            return given
        return {name: value for name, value in given.items() if value is not None}
