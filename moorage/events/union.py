"""Every event that Moorage reads. A new pool kind adds its declaration and arrival here."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, get_args

from pydantic import Field, model_validator
from typing_extensions import is_typeddict

from moorage.events import limits
from moorage.events.base import Event
from moorage.events.control import (
    Configure,
    Delete,
    Drain,
    Extend,
    Move,
    Observe,
    Release,
    Remove,
    Resize,
    Update,
)
from moorage.events.fields import Flag, Many, Name, wire
from moorage.events.hall import HallPool, Racks
from moorage.events.hosts import Forecast, HostsPool, Vm
from moorage.events.machines import Job, MachinesPool
from moorage.events.network import Flow, NetworkPool
from moorage.events.power import Demand, PowerPool
from moorage.events.servers import App, ServersPool

AnyDeclaration = Annotated[
    PowerPool | HallPool | HostsPool | MachinesPool | NetworkPool | ServersPool,
    Field(discriminator="kind"),
]
AnyArrival = Annotated[Demand | Racks | Vm | Job | Flow | App, Field(discriminator="type")]


@wire
class Batch(Event):
    """Arrivals to place jointly."""

    type: Literal["batch"]
    id: Name
    items: Annotated[Many[AnyArrival], Field(max_length=limits.MAX_BATCH_ITEMS)]
    atomic: Flag = False

    @model_validator(mode="before")
    @classmethod
    def _copy_shared_fields_to_items(cls, batch: Any) -> Any:
        if not isinstance(batch, dict) or not isinstance(batch.get("items"), list):
            return batch
        shared = {name: batch[name] for name in ("pool", "time", "stamped") if name in batch}
        items = [shared | item if isinstance(item, dict) else item for item in batch["items"]]
        return batch | {"items": items}

    def __post_init__(self) -> None:
        for item in self.items:
            if item.pool != self.pool:
                raise ValueError(f"item {item.id!r} names another pool, {item.pool!r}")
        if self.time is None:
            times = (item.time for item in self.items if item.time is not None)
            object.__setattr__(self, "time", max(times, default=None))


AnyEvent = Annotated[
    AnyDeclaration
    | AnyArrival
    | Batch
    | Release
    | Observe
    | Resize
    | Move
    | Forecast
    | Drain
    | Extend
    | Update
    | Remove
    | Configure
    | Delete,
    Field(discriminator="type"),
]


def models_in(annotation: Any) -> Iterator[Any]:
    """The wire models that a value of this type may be, or may hold in a list or mapping."""
    if hasattr(annotation, "__pydantic_fields__") or is_typeddict(annotation):
        yield annotation
    else:
        for argument in get_args(annotation):
            yield from models_in(argument)


def type_names(union: Any) -> frozenset[str]:
    tags = (model.__pydantic_fields__["type"].annotation for model in models_in(union))
    return frozenset(name for tag in tags for name in get_args(tag))


EVENT_TYPES = type_names(AnyEvent)
ARRIVAL_TYPES = type_names(AnyArrival)
