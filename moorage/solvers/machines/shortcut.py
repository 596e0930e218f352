"""Earliest finish, judged by the least loaded machine in each doubling of speed."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from heapq import heapify, heapreplace
from math import frexp

from moorage.events.machines import Job, JobChoice
from moorage.solvers.shortcut import Shortcut
from moorage.state.distribution import RandomSize
from moorage.state.machines import MachinesLedger
from moorage.state.machines.configurations import Configuration, is_related

_Heap = list[tuple[float, float, str]]  # of load, negated speed and name


class MachinesShortcut(Shortcut[MachinesLedger, Job, JobChoice]):
    def __init__(self, ledger: MachinesLedger, arrivals: Sequence[Job]) -> None:
        super().__init__(ledger, arrivals)
        self._typical_size = ledger.least.typical_size()

    @cached_property
    def _heaps(self) -> list[_Heap]:
        heaps: defaultdict[int, _Heap] = defaultdict(list)
        for name, machine in self.ledger.machines.items():
            if name not in self.ledger.drained:
                load = machine.load + machine.unsized * self._typical_size / machine.speed
                heaps[frexp(machine.speed)[1]].append((load, -machine.speed, name))
        for heap in heaps.values():
            heapify(heap)
        return list(heaps.values())

    def find(self, arrival: Job) -> JobChoice | None:
        if not is_related(arrival):
            is_open = self.ledger.drained.isdisjoint
            ways = [way for way in self.ledger.ways(arrival) if is_open(way.loads)]
            return min(ways, key=self._finish).choice if ways else None
        if not self._heaps:
            return None
        size = self._typical_size if arrival.size is None else RandomSize.of(arrival.size).mean
        heap = min(self._heaps, key=lambda heap: heap[0][0] - size / heap[0][1])
        load, slowness, name = heap[0]
        heapreplace(heap, (load - size / slowness, slowness, name))
        return {"machine": name}

    def _finish(self, way: Configuration) -> float:
        machines = self.ledger.machines
        return max([machines[name].load + x.mean for name, x in way.loads.items()], default=0.0)
