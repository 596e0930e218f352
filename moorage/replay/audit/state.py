"""A pool as its decisions so far have left it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import count
from operator import attrgetter
from typing import Any

from moorage.events import limits
from moorage.events.base import Arrival, Declaration, Placement
from moorage.events.decision import Decision
from moorage.kinds import KINDS
from moorage.replay.audit import hall, hosts, machines, network, power, servers
from moorage.replay.audit.history import History, Life
from moorage.replay.audit.model import PoolModel, Violation, exact, require

_MODELS: Mapping[str, Callable[[Any], PoolModel]] = {
    "power": power.Model,
    "hall": hall.Model,
    "hosts": hosts.Model,
    "machines": machines.Model,
    "network": network.Model,
    "servers": servers.Model,
}


class PoolState:
    def __init__(self, declaration: Declaration, tolerate: Callable[[str], None]) -> None:
        self.kind = KINDS[declaration.kind]
        self.model = _MODELS[declaration.kind](declaration)
        self.history = History()
        self.live: dict[str, Life] = {}
        self.drained: set[str] = set()
        self.numbers = count()
        # Hears of an answer that format 1 gave and format 2 forbids. It may raise `Violation`.
        self.tolerate = tolerate
        self._held: defaultdict[str, set[Life]] = defaultdict(set)  # by part
        self._quotas: defaultdict[str, dict[str, int]] = defaultdict(dict)
        self._used: Counter[tuple[str, str]] = Counter()  # by owner and resource
        self.set_quotas(declaration.quotas or {})

    def held_by(self, part: str) -> list[Life]:
        return sorted(self._held.get(part, ()), key=attrgetter("number"))

    def objection(
        self, arrival: Arrival, placement: Placement, parts: Collection[str] | None = None
    ) -> str | None:
        """Why it cannot be placed there, quotas aside."""
        parts = self.model.parts(arrival, placement) if parts is None else parts
        if objection := self.model.objection(arrival, placement):
            return objection
        if self.drained.isdisjoint(parts):
            return None
        return f"{min(self.drained.intersection(parts))!r} is drained"

    def takes_pin(self, arrival: Arrival, pin: Placement) -> bool:
        ways = self.model.ways_to_honour(arrival, pin)
        return any(self.objection(arrival, way) is None for way in ways)

    def land(self, life: Life, placement: Placement, *, must_fit: bool = True) -> None:
        parts = self.model.parts(life.arrival, placement)
        if must_fit and (objection := self.objection(life.arrival, placement, parts)):
            raise Violation(objection)
        life.placement, life.parts = placement, parts
        self.put_back(life)

    def put_back(self, life: Life) -> None:
        self._shift(life, 1)
        for part in life.parts:
            self._held[part].add(life)

    def lift(self, life: Life) -> None:
        self._shift(life, -1)
        for part in life.parts:
            self._held[part].discard(life)
            if not self._held[part]:
                del self._held[part]

    def _shift(self, life: Life, sign: int) -> None:
        self.model.shift(life.arrival, life.placement, sign)
        if (owner := life.arrival.owner) is not None:
            for resource, amount in self.model.usage(life.arrival).items():
                self._used[owner, resource] += sign * amount

    def end(self, life: Life, time_s: float | None = None) -> None:
        """Release one that has been lifted."""
        del self.live[life.first.id]
        self.history.note_release(life, time_s)

    def set_quotas(self, changes: Mapping[str, Mapping[str, float | None] | None]) -> None:
        for owner, quotas in changes.items():
            if quotas is None:
                self._quotas.pop(owner, None)
            for resource, amount in (quotas or {}).items():
                if amount is None:
                    self._quotas[owner].pop(resource, None)
                else:
                    self._quotas[owner][resource] = exact(amount)

    def passed_quota(self, arrival: Arrival, instead_of: Arrival | None = None) -> str | None:
        """The quota that its owner would pass, in words."""
        if (owner := arrival.owner) is None or owner not in self._quotas:
            return None
        asked, held = self.model.usage(arrival), self.model.usage(instead_of) if instead_of else {}
        for resource, quota in self._quotas[owner].items():
            more = asked.get(resource, 0) - held.get(resource, 0)
            if more > 0 and self._used[owner, resource] + more > quota:
                return f"{arrival.id!r} takes {owner!r} past its quota of {resource}"
        return None

    def check_overloaded(self, decision: Decision, touched: Iterable[str]) -> None:
        listed = set(decision.overloaded or ())
        for part in sorted(listed):
            require(self.model.is_overloaded(part), f"{part!r} is wrongly called overloaded")
        if len(listed) < limits.MAX_LISTED_PARTS:
            for part in touched:
                if part not in listed and self.model.is_overloaded(part):
                    raise Violation(f"{part!r} is overloaded, and the decision does not say so")
