"""Events of `network` pools: flows routed over directed links."""

from dataclasses import field
from typing import Any, Literal

from pydantic import Field, model_validator
from pydantic_core import ArgsKwargs
from typing_extensions import TypedDict

from moorage.events.base import Arrival, Declaration
from moorage.events.control import Extend, Move, Resize, Update
from moorage.events.fields import Name, Parts, Positive, wire
from moorage.events.sizes import Size


class Route(TypedDict):
    path: Parts[Name]


@wire
class Link:
    source: Name = Field(alias="from")
    sink: Name = Field(alias="to")
    capacity: Positive


@wire
class NetworkPool(Declaration):
    kind: Literal["network"]
    links: Parts[Link]


@wire
class Flow(Arrival):
    type: Literal["flow"]
    source: Name = Field(alias="from")
    sink: Name = Field(alias="to")
    size: Size
    pin: Route | None = None
    suggested: Route | None = field(default=None, compare=False)

    @model_validator(mode="before")
    @classmethod
    def _accept_field_names_from_python(cls, given: Any) -> Any:
        """`dataclasses.replace` passes `source` and `sink`, which the wire must not accept."""
        if not isinstance(given, ArgsKwargs):
            return given
        aliases = {"source": "from", "sink": "to"}
        return {aliases.get(name, name): value for name, value in (given.kwargs or {}).items()}


@wire
class NetworkExtension(Extend):
    links: Parts[Link]


@wire
class NetworkUpdate(Update):
    links: Parts[Link] | None = None


@wire
class FlowResize(Resize):
    size: Size


@wire
class FlowMove(Move):
    pin: Route | None = None
