"""Events of `hall` pools: racks placed on tiles, under cooling zones and a power tree."""

from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import TypedDict

from moorage.events import limits
from moorage.events.base import Arrival, Declaration
from moorage.events.control import Extend, Move, Resize, Update
from moorage.events.fields import Amount, ByName, Many, Name, Parts, wire

RackCount = Annotated[int, Field(strict=True, ge=1, le=limits.MAX_RACKS)]


class RowSplit(TypedDict):
    row: Name
    groups: ByName[Annotated[int, Field(strict=True, ge=0, le=limits.MAX_RACKS)]]


@wire
class PowerDevice:
    id: Name
    parent: Name | None = None
    capacity: Amount
    failover_capacity: Amount


@wire
class CoolingZone:
    id: Name
    capacity: Amount


@wire
class TileGroup:
    id: Name
    tiles: RackCount
    feeds: Annotated[Many[Name], Field(min_length=2, max_length=2)]


@wire
class Row:
    id: Name
    room: Name
    cooling: Name
    groups: Parts[TileGroup]


@wire
class PastRequest:
    count: RackCount
    power: Amount
    cooling: Amount
    rooms: Parts[Name] | None = None


@wire
class HallPool(Declaration):
    kind: Literal["hall"]
    power: Parts[PowerDevice]
    cooling: Parts[CoolingZone]
    rows: Parts[Row]
    history: Annotated[Many[PastRequest], Field(max_length=limits.MAX_PARTS)] | None = None


@wire
class Racks(Arrival):
    type: Literal["racks"]
    count: RackCount
    power: Amount
    cooling: Amount
    rooms: Parts[Name] | None = None
    pin: RowSplit | None = None


@wire
class HallExtension(Extend):
    power: Parts[PowerDevice] | None = None
    cooling: Parts[CoolingZone] | None = None
    rows: Parts[Row] | None = None


@wire
class DeviceChange:
    id: Name
    capacity: Amount | None = None
    failover_capacity: Amount | None = None


@wire
class GroupChange:
    id: Name
    tiles: RackCount


@wire
class RowChange:
    id: Name
    groups: Parts[GroupChange] | None = None


@wire
class HallUpdate(Update):
    power: Parts[DeviceChange] | None = None
    cooling: Parts[CoolingZone] | None = None
    rows: Parts[RowChange] | None = None


@wire
class RacksResize(Resize):
    count: RackCount | None = None
    power: Amount | None = None
    cooling: Amount | None = None


@wire
class RacksMove(Move):
    pin: RowSplit | None = None
