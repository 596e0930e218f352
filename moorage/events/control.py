"""Events that are neither declarations nor arrivals."""

from typing import Annotated, Literal

from pydantic import Discriminator, Tag

from moorage.events.base import Event
from moorage.events.fields import Amount, Name, Parts, Settings, wire
from moorage.events.hall import CoolingZone, PowerDevice, Row
from moorage.events.hosts import FleetHost
from moorage.events.machines import LoadVector, Machine
from moorage.events.network import Link
from moorage.events.power import Devices

Observation = Annotated[
    Annotated[Amount, Tag("<value>")] | Annotated[LoadVector, Tag("<vector>")],
    Discriminator(lambda size: "<vector>" if isinstance(size, dict) else "<value>"),
]


@wire
class Release(Event):
    """Frees a placement."""

    type: Literal["release"]
    id: Name


@wire
class Observe(Event):
    """Replaces the distribution of a job or flow with its real size."""

    type: Literal["observe"]
    id: Name
    size: Observation


@wire
class Drain(Event):
    """Stops or resumes new placements on one part of a pool."""

    type: Literal["drain", "undrain"]
    target: Name


@wire
class Extend(Event):
    """Adds capacity, through the list fields of the pool's own kind."""

    type: Literal["extend"]
    devices: Devices | None = None
    power: Parts[PowerDevice] | None = None
    cooling: Parts[CoolingZone] | None = None
    rows: Parts[Row] | None = None
    hosts: Parts[FleetHost] | None = None
    machines: Parts[Machine] | None = None
    links: Parts[Link] | None = None

    def given(self) -> set[str]:
        lists = self.__dataclass_fields__.keys() - Event.__dataclass_fields__.keys()
        return {name for name in lists if getattr(self, name) is not None}


@wire
class Configure(Event):
    """Changes the policy for later arrivals."""

    type: Literal["configure"]
    policy: Name
    settings: Settings | None = None
