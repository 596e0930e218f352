"""Events of `power` pools: demands fed by a pair of identical devices."""

from dataclasses import field
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Discriminator, Field, Tag, ValidationInfo
from typing_extensions import TypedDict

from moorage.events import limits
from moorage.events.base import Arrival, Declaration, Placement
from moorage.events.control import Extend, Move, Resize, Update
from moorage.events.fields import Amount, Many, Name, Positive, wire

Devices = Annotated[
    Annotated[int, Field(strict=True, ge=1, le=limits.MAX_DEVICES), Tag("<count>")]
    | Annotated[Many[Name], Field(min_length=1, max_length=limits.MAX_DEVICES), Tag("<names>")],
    Discriminator(lambda devices: "<names>" if isinstance(devices, list) else "<count>"),
]


def _at_most_power(failover_power: float, info: ValidationInfo) -> float:
    if failover_power > (power := info.data.get("power", failover_power)):
        raise ValueError(f"it is what `power` is throttled to, so it is at most {power:.15g}")
    return failover_power


FailoverPower = Annotated[Amount, AfterValidator(_at_most_power)]


def with_failover_power(arrival: Any, sizes: dict[str, Any]) -> dict[str, Any]:
    """A resize that takes `power` below `failover_power` takes that down with it."""
    if arrival.failover_power is None or "power" not in sizes:
        return sizes
    return {"failover_power": min(arrival.failover_power, sizes["power"]), **sizes}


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
    failover_power: FailoverPower | None = None
    pin: DevicePair | None = None
    suggested: DevicePair | None = field(default=None, compare=False)

    @staticmethod
    def normal_form(placement: Placement) -> Placement:
        return {name: set(devices) for name, devices in placement.items()}


@wire
class PowerExtension(Extend):
    devices: Devices


@wire
class PowerUpdate(Update):
    capacity: Positive | None = None
    failover_capacity: Positive | None = None


@wire
class DemandResize(Resize):
    power: Amount | None = None
    failover_power: Amount | None = None

    def sizes_for(self, arrival: Any) -> dict[str, Any]:
        return with_failover_power(arrival, Resize.sizes_for(self, arrival))


@wire
class DemandMove(Move):
    pin: DevicePair | None = None
