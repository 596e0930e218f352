"""The constraints of a `power` pool."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Set
from itertools import combinations

from moorage.events.base import Placement
from moorage.events.power import Demand, PowerExtension, PowerPool, PowerUpdate
from moorage.replay.audit.model import PoolModel, exact, require, throttled


class Model(PoolModel):
    def __init__(self, pool: PowerPool) -> None:
        self._capacity, self._failover_capacity = pool.capacity, pool.failover_capacity
        self._shared: dict[str, Counter[str]] = {}  # throttled demands, by device and partner
        self._load: Counter[str] = Counter()  # whole demands
        self.extend(pool)

    def extend(self, extension: PowerPool | PowerExtension) -> None:
        if isinstance(extension.devices, list):
            self._shared.update((name, Counter()) for name in extension.devices)
            return
        number, wanted = len(self._shared), len(self._shared) + extension.devices
        while len(self._shared) < wanted:
            self._shared.setdefault(str(number), Counter())
            number += 1

    def update(self, update: PowerUpdate) -> Iterable[str]:
        self._capacity = update.capacity or self._capacity
        self._failover_capacity = update.failover_capacity or self._failover_capacity
        return self._shared if update.capacity or update.failover_capacity else ()

    def remove_part(self, target: str) -> None:
        del self._shared[target]

    def usage(self, arrival: Demand) -> Mapping[str, int]:
        return {"power": exact(arrival.power)}

    def parts(self, arrival: Demand, placement: Placement) -> Collection[str]:
        a, b = placement["devices"]
        require(a != b and {a, b} <= self._shared.keys(), "not two devices of the pool")
        return a, b

    def shift(self, arrival: Demand, placement: Placement, sign: int) -> None:
        a, b = placement["devices"]
        for own, other in ((a, b), (b, a)):
            self._load[own] += sign * exact(arrival.power)
            self._shared[own][other] += sign * throttled(arrival)

    def grows(self, before: Demand, after: Demand) -> bool:
        return exact(after.power) > exact(before.power) or throttled(after) > throttled(before)

    def _takes(self, device: str, partner: str, arrival: Demand | None) -> bool:
        # A device carries half of each demand, and the other half too if that partner fails.
        halves = self._load[device] + (exact(arrival.power) if arrival else 0)
        shared = self._shared[device] + Counter({partner: throttled(arrival) if arrival else 0})
        worst = shared.total() + max(shared.values(), default=0)
        return halves <= 2 * exact(self._capacity) and worst <= 2 * exact(self._failover_capacity)

    def is_overloaded(self, part: str) -> bool:
        return not self._takes(part, "", None)

    def objection(self, arrival: Demand, placement: Placement) -> str | None:
        a, b = placement["devices"]
        over = (own for own, other in ((a, b), (b, a)) if not self._takes(own, other, arrival))
        return next((f"device {device!r} is overloaded" for device in over), None)

    def has_room(self, arrival: Demand, closed: Set[str]) -> bool:
        # No partner is easier than one that the device shares nothing with.
        usable = [name for name in self._shared.keys() - closed if self._takes(name, "", arrival)]
        pairs = combinations(usable, 2)
        return any(self.objection(arrival, {"devices": pair}) is None for pair in pairs)
