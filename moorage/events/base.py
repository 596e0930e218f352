"""What events have in common."""

from collections.abc import Mapping
from dataclasses import field
from typing import Any, Literal

from moorage.events.fields import Json, Name, Settings, Time, wire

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
