"""`next-fit` and `harmonic`: static bin packing rules, made to work with departures.

Buchbinder et al., Online Virtual Machine Allocation with Predictions, Algorithm 3. Where μ is the
ratio of the longest lifetime to the shortest, host time is at most c·μ·OPT plus one host for each
size class, with c = 2 for next fit (1 for uniform sizes) and 1.7 for harmonic (Corollary 4.4).
"""

from typing import Annotated, Any

from pydantic import Field

from moorage.events.hosts import Vm
from moorage.solvers.hosts.partitioned import PartitionedPolicy
from moorage.solvers.hosts.weights import HOST, harmonic_class, weigh
from moorage.solvers.policy import PolicySettings
from moorage.state.hosts import Host, HostsLedger, VmAllocation

SizeClasses = Annotated[int, Field(strict=True, ge=1, le=64)]


class ActiveBins:
    """Numbered runs of next fit. A bin only fills: a departure gives it no room back."""

    def __init__(self, ledger: HostsLedger) -> None:
        self._ledger = ledger
        self._bins: dict[int, tuple[str | None, int]] = {}  # the machine, and the weight taken

    def busy_host(self, number: int, vm: Vm) -> Host | None:
        name, taken = self._bins.get(number, (None, 0))
        if name is None or taken + weigh(self._ledger, vm) > HOST:
            return None
        host = self._ledger.busy[name]
        return host if self._ledger.allows(host, vm) else None

    def arrived(self, number: int, allocation: VmAllocation, opened: bool) -> None:
        host, weight = allocation.placement["host"], weigh(self._ledger, allocation.arrival)
        name, taken = self._bins.get(number, (None, 0))
        if name == host or (opened and name is None and taken + weight <= HOST):
            self._bins[number] = host, taken + weight
        elif opened:
            self._bins[number] = host, weight

    def closed(self, host: str) -> None:
        """An active bin outlives its machine, and carries on with a new one."""
        for number, (name, taken) in self._bins.items():
            if name == host:
                self._bins[number] = None, taken

    def dump_state(self) -> list[Any]:
        return [[number, name, taken / HOST] for number, (name, taken) in self._bins.items()]

    def load_state(self, state: list[Any]) -> None:
        self._bins = {number: (name, round(taken * HOST)) for number, name, taken in state}


class NextFit(PartitionedPolicy):
    size_classes = 1

    def __init__(self, ledger: HostsLedger, settings: Any) -> None:
        super().__init__(ledger, settings)
        self._bins = ActiveBins(ledger)

    def _class_of(self, vm: Vm) -> int:
        return harmonic_class(weigh(self.ledger, vm), self.size_classes)

    def busy_host(self, vm: Vm, now_s: float) -> Host | None:
        return self._bins.busy_host(self._class_of(vm), vm)

    def arrived(self, allocation: VmAllocation, opened: bool) -> None:
        self._bins.arrived(self._class_of(allocation.arrival), allocation, opened)

    def departed(self, allocation: VmAllocation, closed: bool) -> None:
        if closed:
            self._bins.closed(allocation.placement["host"])

    def dump_state(self) -> Any:
        return {"bins": self._bins.dump_state()}

    def load_state(self, state: Any) -> None:
        self._bins.load_state(state["bins"])


class Harmonic(NextFit):
    """Next fit within each class of size."""

    class Settings(PolicySettings):
        size_classes: SizeClasses = 6

    def __init__(self, ledger: HostsLedger, settings: Settings) -> None:
        super().__init__(ledger, settings)
        self.size_classes = settings.size_classes
