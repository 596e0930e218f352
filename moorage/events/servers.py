"""Events of `servers` pools: apps replicated so that no app can take another down."""

from dataclasses import field
from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import TypedDict

from moorage.events import limits
from moorage.events.base import Arrival, Declaration, Placement
from moorage.events.control import Move, Resize, Update
from moorage.events.fields import Amount, Many, Name, Positive, wire

Copies = Annotated[int, Field(strict=True, ge=1, le=limits.MAX_REPLICAS)]


class Replicas(TypedDict):
    servers: Annotated[Many[Name], Field(min_length=1, max_length=limits.MAX_REPLICAS)]


@wire
class ServersPool(Declaration):
    kind: Literal["servers"]
    capacity: Positive
    replicas: Copies | None = None


@wire
class App(Arrival):
    type: Literal["app"]
    size: Amount
    pin: Replicas | None = None
    suggested: Replicas | None = field(default=None, compare=False)

    @staticmethod
    def normal_form(placement: Placement) -> Placement:
        return {name: set(servers) for name, servers in placement.items()}


@wire
class ServersUpdate(Update):
    capacity: Positive | None = None
    replicas: Copies | None = None


@wire
class AppResize(Resize):
    size: Amount


@wire
class AppMove(Move):
    pin: Replicas | None = None
