"""The ledger of a `power` pool: identical devices, each demand on a pair of them."""

from itertools import combinations
from typing import Any

from moorage.events import limits
from moorage.events.control import Extend
from moorage.events.power import Demand, DevicePair, PowerPool
from moorage.events.reasons import Invalid, InvalidEvent, Reason, Rejected, reason
from moorage.state.fixed import from_fixed, to_fixed
from moorage.state.ledger import Held, Ledger, Report


class PowerLedger(Ledger[Demand, DevicePair]):
    """Loads are kept doubled, so that half a demand is a whole number."""

    arrival_type = "demand"
    extends_with = frozenset({"devices"})

    def __init__(self, pool: PowerPool) -> None:
        super().__init__()
        self.capacity = 2 * to_fixed(pool.capacity)
        self.failover = 2 * to_fixed(pool.failover_capacity)
        self.load: dict[str, int] = {}
        self.pairs: dict[str, dict[str, int]] = {}
        self._install(self._new_names(pool.devices))

    def _new_names(self, devices: int | list[str]) -> list[str]:
        first = len(self.load)
        if isinstance(devices, int):
            devices = [str(number) for number in range(first, first + devices)]
        if len(set(devices) - self.load.keys()) < len(devices):
            raise InvalidEvent(Invalid.BAD_LAYOUT, "devices: a name is used twice", field="devices")
        if first + len(devices) > limits.MAX_DEVICES:
            raise InvalidEvent(Invalid.TOO_LARGE, "devices: too many", field="devices")
        return devices

    def _install(self, names: list[str]) -> None:
        for name in names:
            self.load[name], self.pairs[name] = 0, {}

    def admit_extension(self, extension: Extend) -> None:
        self._new_names(extension.devices or [])

    def extend(self, extension: Extend) -> None:
        self._install(self._new_names(extension.devices or []))

    def has_target(self, name: str) -> bool:
        return name in self.load

    def check(self, arrival: Demand, placement: DevicePair) -> Reason | None:
        a, b = placement["devices"]
        if a == b or a not in self.load or b not in self.load:
            return reason(Invalid.BAD_PLACEMENT, "pin: needs two different devices of the pool")
        size = to_fixed(arrival.power)
        for own, other in ((a, b), (b, a)):
            load, pairs = self.load[own] + size, self.pairs[own]
            if own in self.drained:
                return reason(Rejected.DRAINED, f"{own!r} is drained")
            if load > self.capacity:
                return reason(Rejected.NORMAL_POWER, f"{own!r} is full")
            if load + max([pairs.get(other, 0) + size, *pairs.values()]) > self.failover:
                return reason(Rejected.FAILOVER_POWER, f"{own!r} is full")
        return None

    def find(self, arrival: Demand) -> DevicePair | Reason:
        why = reason(Rejected.CAPACITY, "fewer than two devices")
        for pair in combinations(self.load, 2):
            placement: DevicePair = {"devices": list(pair)}
            if (refusal := self.check(arrival, placement)) is None:
                return placement
            why = refusal
        return why

    def _add(self, held: Held[Demand, DevicePair]) -> None:
        self._shift(held.placement, to_fixed(held.arrival.power))

    def _remove(self, held: Held[Demand, DevicePair]) -> None:
        self._shift(held.placement, -to_fixed(held.arrival.power))

    def _shift(self, placement: DevicePair, size: int) -> None:
        a, b = placement["devices"]
        for own, other in ((a, b), (b, a)):
            self.load[own] += size
            self.pairs[own][other] = self.pairs[own].get(other, 0) + size

    def report(self) -> Report:
        placed = from_fixed(sum(self.load.values())) / 2
        total = from_fixed(self.capacity * len(self.load)) / 2
        return Report(
            objective="power_placed",
            value=placed,
            bound=total,
            maximise=True,
            use=placed / total,
            headroom=total - placed,
        )

    def describe(self) -> dict[str, Any]:
        return {"devices": [{"id": n, "load": from_fixed(x) / 2} for n, x in self.load.items()]}
