"""Smoothed machines as configuration balancing, with one resource for each group."""

from collections.abc import Callable, Iterable, Sequence
from math import inf

from moorage.events.machines import Job, JobChoice
from moorage.solvers.balancing.problem import EXCEPTIONAL, Cost, Loads, Problem
from moorage.solvers.machines.queues import Queue
from moorage.solvers.machines.smoothing import smooth
from moorage.state.distribution import RandomSize, Splitter
from moorage.state.machines import MachinesLedger, MachineState


class GroupProblem(Problem[Job, Splitter, JobChoice]):
    """The configurations of equation (5). A placement stands for the group of its machine."""

    def __init__(
        self, ledger: MachinesLedger, least_loaded: Callable[[Iterable[MachineState]], MachineState]
    ) -> None:
        self._least_loaded = least_loaded
        groups = smooth([m for name, m in ledger.machines.items() if name not in ledger.drained])
        self.speeds = [group.speed for group in groups]
        self._queues = [Queue(machines=group.machines) for group in groups]
        self.group_of = {m.name: k for k, group in enumerate(groups) for m in group.machines}

    def reorder(self, machine: MachineState) -> None:
        if machine.name in self.group_of:
            self._queues[self.group_of[machine.name]].reorder(machine)

    def within(self, group: int) -> JobChoice:
        return {"machine": self._least_loaded(self._queues[group].heads()).name}

    def resource_count(self) -> int:
        return len(self.speeds)

    def request(self, arrival: Job) -> Splitter:
        return Splitter(RandomSize.of(arrival.size or 0.0))

    def least_peak(self, request: Splitter) -> float:
        return request.mean / self.speeds[0] if self.speeds else inf

    def charge(self, request: Splitter, placement: JobChoice, threshold: float) -> Loads:
        group = self.group_of.get(placement.get("machine", ""))
        return {} if group is None else self.charge_group(request, group, threshold)

    def charge_group(self, request: Splitter, group: int, threshold: float) -> Loads:
        truncated, exceptional = request.split(threshold, self.speeds[group])
        return {group: truncated / len(self._queues[group]), EXCEPTIONAL: exceptional}

    def cheapest(self, request: Splitter, threshold: float, cost: Cost) -> JobChoice | None:
        def total(group: int) -> float:
            return sum(cost(*load) for load in self.charge_group(request, group, threshold).items())

        groups = [k for k, speed in enumerate(self.speeds) if request.mean / speed <= threshold]
        return self.within(min(groups, key=total)) if groups else None

    def effort(self, requests: Sequence[Splitter], threshold: float) -> int:
        return len(requests) * (10 + 3 * len(self.speeds))

    def mean_loads(self, ledger: MachinesLedger) -> Loads:
        loads = dict.fromkeys(range(len(self._queues)), 0.0)
        for name, group in self.group_of.items():
            loads[group] += ledger.machines[name].load / len(self._queues[group])
        return loads
