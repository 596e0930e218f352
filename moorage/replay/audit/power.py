"""The constraints of a `power` pool."""

from collections import Counter
from collections.abc import Iterable
from itertools import combinations

from moorage.events.base import Placement
from moorage.events.power import Demand, PowerExtension, PowerPool
from moorage.replay.audit.model import PoolModel, exact, require


class Model(PoolModel):
    def __init__(self, pool: PowerPool) -> None:
        self._pool = pool
        self._shared: dict[str, Counter[str]] = {}  # whole demands, by device and partner
        self._install(pool.devices)

    def _install(self, devices: int | list[str]) -> None:
        if isinstance(devices, int):
            devices = [str(len(self._shared) + number) for number in range(devices)]
        self._shared.update((name, Counter()) for name in devices)

    def extend(self, extension: PowerExtension) -> None:
        self._install(extension.devices)

    def _survives(self, shared: Counter[str]) -> bool:
        # A device carries half of each demand, and the other half too if that partner fails.
        halves = shared.total()
        worst = halves + max(shared.values(), default=0)
        pool = self._pool
        return halves <= 2 * exact(pool.capacity) and worst <= 2 * exact(pool.failover_capacity)

    def add(self, arrival: Demand, placement: Placement) -> None:
        a, b = placement["devices"]
        require(a != b and {a, b} <= self._shared.keys(), "not two devices of the pool")
        self._shared[a][b] += exact(arrival.power)
        self._shared[b][a] += exact(arrival.power)
        for device in (a, b):
            require(self._survives(self._shared[device]), f"device {device!r} is overloaded")

    def remove(self, arrival: Demand, placement: Placement) -> None:
        a, b = placement["devices"]
        self._shared[a][b] -= exact(arrival.power)
        self._shared[b][a] -= exact(arrival.power)

    def parts(self, arrival: Demand, placement: Placement) -> Iterable[str]:
        return list(placement["devices"])

    def has_room(self, arrival: Demand, drained: set[str]) -> bool:
        def takes(device: str, partner: str) -> bool:
            return self._survives(self._shared[device] + Counter({partner: exact(arrival.power)}))

        # No partner is easier than one that the device shares nothing with.
        usable = [name for name in self._shared if name not in drained and takes(name, "")]
        return any(takes(a, b) and takes(b, a) for a, b in combinations(usable, 2))
