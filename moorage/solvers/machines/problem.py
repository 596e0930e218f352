"""Jobs and machines as configuration balancing (Section 3.1)."""

from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

from moorage.events.machines import Job, JobChoice
from moorage.solvers.balancing.problem import EXCEPTIONAL, Cost, Loads, Problem
from moorage.state.distribution import RandomSize, Splitter
from moorage.state.machines import MachinesLedger, MachineState
from moorage.state.machines.configurations import Configuration, is_related


class SplitConfiguration(NamedTuple):
    """A listed configuration, ready to be split at any threshold."""

    choice: JobChoice
    loads: Sequence[tuple[MachineState, Splitter]]
    peak: Splitter

    def charge(self, threshold: float) -> Loads:
        loads = {machine.number: load.split(threshold).truncated for machine, load in self.loads}
        return loads | {EXCEPTIONAL: self.peak.split(threshold).exceptional}


JobRequest = (
    Splitter | dict[str, SplitConfiguration]
)  # a size to divide by speeds, or ways by machine or option


def _name(choice: JobChoice) -> str:
    return choice.get("option") or choice["machine"]


class JobProblem(Problem[Job, JobRequest, JobChoice]):
    """Each machine is a resource. A job without a size counts as nothing."""

    def __init__(self, ledger: MachinesLedger) -> None:
        self._ledger = ledger

    def resource_count(self) -> int:
        return len(self._ledger.machines)

    def request(self, arrival: Job) -> JobRequest:
        if is_related(arrival):
            return Splitter(RandomSize.of(arrival.size or 0.0))
        return {_name(way.choice): self._prepare(way) for way in self._ledger.ways(arrival)}

    def _prepare(self, way: Configuration) -> SplitConfiguration:
        loads = [(self._ledger.machines[name], Splitter(load)) for name, load in way.loads.items()]
        return SplitConfiguration(way.choice, loads, Splitter(way.peak))

    def _open_machines(self) -> Iterator[MachineState]:
        drained = self._ledger.drained
        return (machine for name, machine in self._ledger.machines.items() if name not in drained)

    def _open_ways(self, ways: dict[str, SplitConfiguration]) -> Iterator[SplitConfiguration]:
        drained = self._ledger.drained
        return (way for way in ways.values() if all(m.name not in drained for m, _ in way.loads))

    def least_peak(self, request: JobRequest) -> float:
        if isinstance(request, Splitter):
            return min((request.mean / m.speed for m in self._open_machines()), default=inf)
        return min((way.peak.mean for way in self._open_ways(request)), default=inf)

    def charge(self, request: JobRequest, placement: JobChoice, threshold: float) -> Loads:
        if not isinstance(request, Splitter):
            return request[_name(placement)].charge(threshold)
        machine = self._ledger.machines[placement["machine"]]
        truncated, exceptional = request.split(threshold, machine.speed)
        return {machine.number: truncated, EXCEPTIONAL: exceptional}

    def cheapest(self, request: JobRequest, threshold: float, cost: Cost) -> JobChoice | None:
        if not isinstance(request, Splitter):
            ways = [way for way in self._open_ways(request) if way.peak.mean <= threshold]
            costs = [sum(cost(*load) for load in way.charge(threshold).items()) for way in ways]
            return ways[costs.index(min(costs))].choice if ways else None
        best, least = None, inf
        for machine in self._open_machines():
            if request.mean / machine.speed <= threshold:
                truncated, exceptional = request.split(threshold, machine.speed)
                total = cost(machine.number, truncated)
                if exceptional:
                    total += cost(EXCEPTIONAL, exceptional)
                if total < least:
                    best, least = machine, total
        return None if best is None else {"machine": best.name}

    def effort(self, requests: Sequence[JobRequest], threshold: float) -> int:
        return sum(
            self.resource_count()
            if isinstance(request, Splitter)
            else sum(5 + 2 * len(way.loads) for way in request.values())
            for request in requests
        )
