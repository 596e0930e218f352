"""The ledger of a `power` pool, which puts names and the user's units on a `Grid`."""

from collections.abc import Collection, Mapping
from dataclasses import asdict
from typing import Any

from moorage.events import limits
from moorage.events.power import Demand, DevicePair, PowerExtension, PowerPool
from moorage.events.reasons import Invalid, InvalidEvent, Reason, reason, suggestion
from moorage.state.fixed import from_fixed, to_fixed
from moorage.state.ledger import Allocation, Ledger, Listener, Report
from moorage.state.names import check_new_names
from moorage.state.power import rejections, view
from moorage.state.power.grid import Grid, Limits, Pair
from moorage.state.power.tally import Tally


class PowerLedger(Ledger[Demand, DevicePair, PowerExtension]):
    def __init__(self, pool: PowerPool) -> None:
        super().__init__()
        self.limits = Limits(2 * to_fixed(pool.capacity), 2 * to_fixed(pool.failover_capacity))
        if self.limits.failover < self.limits.normal:
            message = (
                f"failover_capacity: {pool.failover_capacity:.15g} is below the capacity of "
                f"{pool.capacity:.15g}; it is all that a device may carry while another is down"
            )
            raise InvalidEvent(Invalid.BAD_VALUE, message, field="failover_capacity")
        self.grid = Grid(self.limits, 0)
        self.names: list[str] = []
        self._numbers: dict[str, int] = {}
        self._tally = Tally()
        self._install(pool.devices)
        if len(self.names) < 2:
            message = "devices: a demand needs two, so a pool needs at least two"
            raise InvalidEvent(Invalid.BAD_LAYOUT, message, field="devices")

    def placement(self, pair: Pair) -> DevicePair:
        return {"devices": [self.names[pair[0]], self.names[pair[1]]]}

    def pair(self, placement: DevicePair) -> Pair:
        a, b = placement["devices"]
        return self._numbers[a], self._numbers[b]

    def parts(self, arrival: Demand, placement: DevicePair) -> Collection[str]:
        return placement["devices"]

    def resources(self) -> Collection[str]:
        return ("power",)

    def usage(self, arrival: Demand) -> Mapping[str, int]:
        return {"power": to_fixed(arrival.power)}

    def has_target(self, name: str) -> bool:
        return name in self._numbers

    def check(self, arrival: Demand, placement: DevicePair) -> Reason | None:
        a, b = placement["devices"]
        for name in (a, b):
            if name not in self._numbers:
                message = f"pin: no device is called {name!r}{suggestion(name, self.names)}"
                return reason(Invalid.BAD_PLACEMENT, message, field="pin")
        if a == b:
            message = f"pin: a demand needs two different devices, not {a!r} twice"
            return reason(Invalid.BAD_PLACEMENT, message, field="pin")
        pair, size = self.pair(placement), to_fixed(arrival.power)
        if self.grid.fits(pair, size):
            return None
        return rejections.why_not_pair(self.grid, self.names, pair, size)

    def find(self, arrival: Demand) -> DevicePair | Reason:
        size = to_fixed(arrival.power)
        pair = self.grid.tightest_pair(size)
        return self.placement(pair) if pair else rejections.why_nowhere(self.grid, self.names, size)

    def report(self) -> Report:
        widest = self.grid.widest()
        return Report(
            objective="power_placed",
            value=from_fixed(self._tally.placed),
            bound=from_fixed(self._tally.offered),
            maximise=True,
            use=self.grid.total_load / (self.limits.normal * len(self.grid)),
            headroom=from_fixed(widest.size) if widest else 0.0,
        )

    def describe(self) -> dict[str, Any]:
        return view.describe(self.grid, self.names)

    def validate_extension(self, extension: PowerExtension) -> None:
        self._new_names(extension.devices)

    def extend(self, extension: PowerExtension) -> None:
        self._install(extension.devices)

    def _install(self, devices: int | list[str]) -> None:
        names = self._new_names(devices)
        self._numbers.update((name, number) for number, name in enumerate(names, len(self.names)))
        self.names += names
        self.grid.grow(len(names))

    def _new_names(self, devices: int | list[str]) -> list[str]:
        first = len(self.names)
        if isinstance(devices, int):
            devices = [str(number) for number in range(first, first + devices)]
        check_new_names("devices", devices, self._numbers, limits.MAX_DEVICES)
        return devices

    def set_drained(self, target: str, drained: bool) -> None:
        super().set_drained(target, drained)
        self.grid.set_drained(self._numbers[target], drained)

    def place(
        self,
        arrival: Demand,
        placement: DevicePair,
        listener: Listener[Demand, DevicePair] | None = None,
    ) -> Allocation[Demand, DevicePair]:
        self._tally.offer(to_fixed(arrival.power), self.limits, len(self.grid), placed=True)
        return super().place(arrival, placement, listener)

    def note_rejection(self, arrival: Demand) -> None:
        self._tally.offer(to_fixed(arrival.power), self.limits, len(self.grid), placed=False)

    def _shift(self, allocation: Allocation[Demand, DevicePair], sign: int) -> None:
        size = to_fixed(allocation.arrival.power)
        self.grid.shift(self.pair(allocation.placement), sign * size)
        if sign < 0:
            self._tally.release(size, self.limits)

    def dump_state(self) -> dict[str, Any]:
        return asdict(self._tally)

    def load_state(self, state: dict[str, Any]) -> None:
        self._tally = Tally(**state)
