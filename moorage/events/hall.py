"""Events of `hall` pools: racks placed on tiles, under cooling zones and a power tree."""

from dataclasses import field
from typing import Annotated, Any, Literal

from pydantic import Field
from typing_extensions import TypedDict

from moorage.events import limits
from moorage.events.base import Arrival, Declaration, Placement
from moorage.events.control import Extend, Move, Resize, Update
from moorage.events.fields import Amount, ByName, Flag, Many, Name, Parts, wire
from moorage.events.power import FailoverPower, with_failover_power

RackCount = Annotated[int, Field(strict=True, ge=1, le=limits.MAX_RACKS)]
Owners = Annotated[Many[Name], Field(max_length=limits.MAX_PARTS)]  # none leaves a row open to all
Level = Literal["row", "room"]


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
    feeds: Annotated[Many[Name], Field(min_length=1, max_length=2)]


@wire
class Row:
    id: Name
    room: Name
    cooling: Name
    groups: Parts[TileGroup]
    owners: Owners | None = None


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
    budgets: ByName[ByName[Amount]] | None = None  # by owner and room


@wire
class Racks(Arrival):
    type: Literal["racks"]
    count: RackCount
    power: Amount
    cooling: Amount
    rooms: Parts[Name] | None = None
    failover_power: FailoverPower | None = None
    redundant: Flag | None = None  # true unless it is given
    group: Name | None = None
    same: Annotated[Many[Level], Field(max_length=2)] | None = None
    pin: RowSplit | None = None
    suggested: RowSplit | None = field(default=None, compare=False)

    @staticmethod
    def normal_form(placement: Placement) -> Placement:
        used = {group: racks for group, racks in placement["groups"].items() if racks}
        return {**placement, "groups": used}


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
    owners: Owners | None = None


@wire
class HallUpdate(Update):
    power: Parts[DeviceChange] | None = None
    cooling: Parts[CoolingZone] | None = None
    rows: Parts[RowChange] | None = None
    budgets: ByName[ByName[Amount | None] | None] | None = None


@wire
class RacksResize(Resize):
    count: RackCount | None = None
    power: Amount | None = None
    cooling: Amount | None = None
    failover_power: Amount | None = None

    def sizes_for(self, arrival: Any) -> dict[str, Any]:
        return with_failover_power(arrival, Resize.sizes_for(self, arrival))


@wire
class RacksMove(Move):
    pin: RowSplit | None = None
