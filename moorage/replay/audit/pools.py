"""The rules that hold in every kind of pool."""

from collections import OrderedDict
from collections.abc import Callable, Mapping
from typing import Any

from moorage.events import limits
from moorage.events.base import Arrival, Declaration, Event, Placement
from moorage.events.control import Drain, Extend, Observe, Release
from moorage.events.decision import Decision
from moorage.events.reasons import Rejected
from moorage.events.union import Batch
from moorage.kinds import KINDS
from moorage.replay.audit import hall, hosts, machines, network, power, servers
from moorage.replay.audit.model import PoolModel, Violation, require

_MODELS: Mapping[str, Callable[[Any], PoolModel]] = {
    "power": power.Model,
    "hall": hall.Model,
    "hosts": hosts.Model,
    "machines": machines.Model,
    "network": network.Model,
    "servers": servers.Model,
}
# Rejections that do not claim that nothing fits.
_BY_RULE = (Rejected.ATOMIC_BATCH, Rejected.REPEATED_BATCH, Rejected.NOT_IN_PLAN)


class AuditedPool:
    def __init__(self, declaration: Declaration) -> None:
        self.kind = KINDS[declaration.kind]
        self._model = _MODELS[declaration.kind](declaration)
        self._live: dict[str, tuple[Arrival, Placement]] = {}
        self._released: OrderedDict[str, tuple[Arrival, Placement]] = OrderedDict()
        self._drained: set[str] = set()
        self._last_offset = -1

    def holds(self, arrival_id: str | None) -> bool:
        return arrival_id in self._live

    def follow(self, event: Event, decision: Decision) -> None:
        """Take in a decision that is not `invalid`. Raises `Violation`."""
        if decision.offset is not None:
            last, self._last_offset = self._last_offset, decision.offset
            require(last < decision.offset, f"offset {decision.offset} follows offset {last}")
        if isinstance(event, Arrival):
            self._follow_arrival(event, decision, check_room=True)
            return
        require(decision.status in ("applied", "duplicate"), f"a {event.type} is {decision.status}")
        if isinstance(event, Batch):
            self._follow_batch(event, decision)
        elif isinstance(event, Release):
            self._follow_release(event, decision)
        elif isinstance(event, Observe) and decision.status == "applied":
            require(self.holds(event.id), f"{event.id!r} is observed although it is not live")
        elif isinstance(event, Drain):
            (self._drained.add if event.type == "drain" else self._drained.discard)(event.target)
        elif isinstance(event, Extend) and decision.status == "applied":
            self._model.extend(event)

    def _follow_arrival(self, arrival: Arrival, decision: Decision, check_room: bool) -> None:
        earlier = self._live.get(arrival.id) or self._released.get(arrival.id)
        if decision.status == "duplicate":
            require(earlier and earlier[0] == arrival, f"{arrival.id!r} repeats nothing")
            require(earlier == (arrival, decision.placement), f"{arrival.id!r} has moved")
            return
        require(earlier is None, f"{arrival.id!r} is decided a second time")
        if decision.status == "placed" and decision.placement is not None:
            self._place(arrival, decision.placement)
        elif decision.status != "rejected" or decision.reason is None:
            raise Violation(f"{arrival.id!r} has neither a placement nor a reason")
        elif decision.placement is not None:
            raise Violation(f"{arrival.id!r} is rejected, yet has a placement")
        elif check_room and arrival.pin is None and decision.reason.code not in _BY_RULE:
            fits = self._model.has_room(arrival, self._drained)
            require(not fits, f"{arrival.id!r} is rejected although it fits")

    def _place(self, arrival: Arrival, placement: Placement) -> None:
        self._live[arrival.id] = arrival, placement
        self._model.add(arrival, placement)
        require(arrival.pin in (None, placement), f"{arrival.id!r} is not where it was pinned")
        for part in self._model.parts(arrival, placement):
            require(part not in self._drained, f"{part!r} is drained")

    def _follow_batch(self, batch: Batch, decision: Decision) -> None:
        answers = decision.items or ()
        ids = [item.id for item in batch.items]
        require(ids == [answer.id for answer in answers], "the items are not answered in order")
        statuses = {answer.status for answer in answers}
        if "placed" in statuses:
            require(decision.status == "applied", "a repeated batch places something")
            require(not batch.atomic or statuses <= {"placed", "duplicate"}, "it is not atomic")
        pairs = zip(batch.items, answers, strict=True)
        for item, answer in sorted(pairs, key=lambda pair: pair[1].status == "rejected"):
            if answer.status != "invalid":
                self._follow_arrival(item, answer, check_room=not batch.atomic)

    def _follow_release(self, release: Release, decision: Decision) -> None:
        live = release.id in self._live
        if decision.status == "duplicate":
            require(not live, f"{release.id!r} is live, yet its release is called a repeat")
            return
        require(live, f"{release.id!r} is released although it is not live")
        self._released[release.id] = self._live.pop(release.id)
        self._model.remove(*self._released[release.id])
        if len(self._released) > limits.REMEMBERED_RELEASES:
            self._released.popitem(last=False)
