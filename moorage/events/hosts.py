"""Events of `hosts` pools: VMs packed onto an elastic pool or a fixed fleet."""

from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import TypedDict

from moorage.events import limits
from moorage.events.base import Arrival, Declaration, Hint
from moorage.events.control import Extend, Move, Resize, Update
from moorage.events.fields import Amount, ByName, Count, Many, Name, Parts, Positive, Time, wire

Resources = Annotated[ByName[Amount], Field(min_length=1, max_length=limits.MAX_RESOURCES)]
Labels = Annotated[ByName[Name], Field(max_length=limits.MAX_LABELS)]
Loads = Annotated[Many[Amount], Field(min_length=1, max_length=limits.MAX_FORECAST_STEPS)]


class OnHost(TypedDict):
    host: Name


@wire
class FleetHost:
    id: Name
    resources: Resources
    labels: Labels | None = None


@wire
class HostsPool(Declaration):
    kind: Literal["hosts"]
    host: Resources | None = None
    hosts: Parts[FleetHost] | None = None

    def __post_init__(self) -> None:
        if (self.host is None) == (self.hosts is None):
            raise ValueError("give either `host`, for an elastic pool, or `hosts`, for a fleet")


@wire
class Vm(Arrival):
    type: Literal["vm"]
    resources: Resources
    lifetime: Amount | None = None
    group: Name | None = None
    max_per_host: Count | None = None
    labels: Labels | None = None
    pin: OnHost | None = None


@wire
class Forecast(Hint):
    """The predicted load of a pool, in hosts."""

    type: Literal["forecast"]
    start: Time | None = None
    step: Positive | None = None
    load: Loads | None = None
    average_load: Amount | None = None

    def __post_init__(self) -> None:
        series = [part is not None for part in (self.start, self.step, self.load)]
        if any(series) != all(series) or not (all(series) or self.average_load is not None):
            raise ValueError("give `start`, `step` and `load` together, or `average_load`")


@wire
class HostsExtension(Extend):
    hosts: Parts[FleetHost]


@wire
class HostsUpdate(Update):
    pass


@wire
class VmResize(Resize):
    resources: Annotated[
        ByName[Amount | None], Field(min_length=1, max_length=limits.MAX_RESOURCES)
    ]


@wire
class VmMove(Move):
    pin: OnHost | None = None
