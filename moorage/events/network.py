"""Events of `network` pools: flows routed over directed links."""

from typing import Literal

from pydantic import Field
from typing_extensions import TypedDict

from moorage.events.base import Arrival, Declaration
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
