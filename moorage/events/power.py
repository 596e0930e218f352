"""Events of `power` pools: demands fed by a pair of identical devices."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag
from typing_extensions import TypedDict

from moorage.events import limits
from moorage.events.base import Arrival, Declaration
from moorage.events.control import Extend, Move, Resize, Update
from moorage.events.fields import Amount, Many, Name, Positive, wire

Devices = Annotated[
    Annotated[int, Field(strict=True, ge=1, le=limits.MAX_DEVICES), Tag("<count>")]
    | Annotated[Many[Name], Field(min_length=1, max_length=limits.MAX_DEVICES), Tag("<names>")],
    Discriminator(lambda devices: "<names>" if isinstance(devices, list) else "<count>"),
]


class DevicePair(TypedDict):
    devices: Annotated[Many[Name], Field(min_length=2, max_length=2)]


@wire
class PowerPool(Declaration):
    kind: Literal["power"]
    devices: Devices
    capacity: Positive
    failover_capacity: Positive


@wire
class Demand(Arrival):
    type: Literal["demand"]
    power: Amount
    pin: DevicePair | None = None


@wire
class PowerExtension(Extend):
    devices: Devices


@wire
class PowerUpdate(Update):
    capacity: Positive | None = None
    failover_capacity: Positive | None = None


@wire
class DemandResize(Resize):
    power: Amount


@wire
class DemandMove(Move):
    pin: DevicePair | None = None
