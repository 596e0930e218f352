"""The pool kinds. This table is all that the engine knows of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from moorage.events import hall, hosts, machines, network, power, servers
from moorage.events.base import Arrival, Event, KindSpecific
from moorage.events.control import Extend, Move, Observe, Resize, Update
from moorage.events.parsing import Record, parse_as
from moorage.events.reasons import Invalid, InvalidEvent
from moorage.solvers.catalogue import Solvers, load_solvers


@dataclass(frozen=True, kw_only=True)
class Kind:
    name: str
    arrival: type[Arrival]
    extension: type[Extend] | None
    update: type[Update]
    resize: type[Resize]
    move: type[Move]
    also_takes: tuple[type[Event], ...] = ()

    @cached_property
    def solvers(self) -> Solvers:
        """Loaded on first use, because numpy and OR-Tools are slow to load."""
        return load_solvers(self.name)

    @property
    def forms(self) -> Mapping[str, type[KindSpecific] | None]:
        """This kind's form of each event whose fields depend on the kind."""
        return {
            "extend": self.extension,
            "update": self.update,
            "resize": self.resize,
            "move": self.move,
        }

    def parse(self, event: KindSpecific, record: Record) -> KindSpecific:
        """The event in this kind's form. Raises `InvalidEvent`."""
        form = self.forms[event.type]
        if form is None:
            raise self.wrong_kind(event.pool, repr(event.type))
        try:
            specific = parse_as(form, record)
        except InvalidEvent as invalid:
            field = invalid.reason.details.get("field")
            others = (kind.forms[event.type] for kind in KINDS.values())
            known = any(field in other.__dataclass_fields__ for other in others if other)
            if invalid.reason.code == Invalid.UNKNOWN_FIELD and known:
                raise self.wrong_kind(event.pool, f"{field!r} in {event.type!r}") from None
            raise
        own = form.content_fields()
        if own and all(getattr(specific, name) is None for name in own):
            message = f"missing field {' or '.join(map(repr, own))}"
            raise InvalidEvent(Invalid.MISSING_FIELD, message, field=own[0])
        return specific

    def wrong_kind(self, pool: str, what: str) -> InvalidEvent:
        message = f"{pool!r} is a {self.name} pool, which takes no {what}"
        return InvalidEvent(Invalid.WRONG_KIND, message)


_KINDS = (
    Kind(
        name="power",
        arrival=power.Demand,
        extension=power.PowerExtension,
        update=power.PowerUpdate,
        resize=power.DemandResize,
        move=power.DemandMove,
    ),
    Kind(
        name="hall",
        arrival=hall.Racks,
        extension=hall.HallExtension,
        update=hall.HallUpdate,
        resize=hall.RacksResize,
        move=hall.RacksMove,
    ),
    Kind(
        name="hosts",
        arrival=hosts.Vm,
        extension=hosts.HostsExtension,
        update=hosts.HostsUpdate,
        resize=hosts.VmResize,
        move=hosts.VmMove,
        also_takes=(hosts.Forecast,),
    ),
    Kind(
        name="machines",
        arrival=machines.Job,
        extension=machines.MachinesExtension,
        update=machines.MachinesUpdate,
        resize=machines.JobResize,
        move=machines.JobMove,
        also_takes=(Observe,),
    ),
    Kind(
        name="network",
        arrival=network.Flow,
        extension=network.NetworkExtension,
        update=network.NetworkUpdate,
        resize=network.FlowResize,
        move=network.FlowMove,
        also_takes=(Observe,),
    ),
    Kind(
        name="servers",
        arrival=servers.App,
        extension=None,
        update=servers.ServersUpdate,
        resize=servers.AppResize,
        move=servers.AppMove,
    ),
)

KINDS: Mapping[str, Kind] = {kind.name: kind for kind in _KINDS}
