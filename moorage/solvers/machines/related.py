"""The paper's adaptive algorithms for related machines."""

from collections.abc import Sequence
from math import inf
from typing import Any

from moorage.events.machines import Job, JobChoice
from moorage.solvers.balancing.potential import GuessAndDouble
from moorage.solvers.balancing.problem import Loads, add_loads
from moorage.solvers.balancing.relaxation import BATCH_WORK, PLAN_WORK, Relaxation
from moorage.solvers.balancing.rounding import at_random
from moorage.solvers.balancing.rounds import plan_in_rounds, record
from moorage.solvers.machines.earliest_finish import EarliestFinish
from moorage.solvers.machines.groups import GroupProblem
from moorage.solvers.offline import Plan, Request, UnplannableError
from moorage.state.changes import PoolChange
from moorage.state.distribution import Splitter
from moorage.state.machines import MachinesLedger, MachineState


class Related(GuessAndDouble[MachinesLedger, Job, JobChoice], EarliestFinish):
    """Algorithm 8: the potential picks a group of smoothed machines, and its least loaded runs the
    job. That is O(log log m) times the best adaptive policy, if each size is observed at once.

    Smoothing leaves some machines idle. A batch goes to Algorithm 7.
    """

    problem: GroupProblem

    def __init__(self, ledger: MachinesLedger, settings: Any) -> None:
        super().__init__(ledger, settings)
        self.problem = GroupProblem(ledger, self.least_loaded)

    def choose(self, arrival: Job, now_s: float) -> JobChoice | None:
        if arrival.size is None:
            return EarliestFinish.choose(self, arrival, now_s)
        return super().choose(arrival, now_s)

    def plan(self, arrivals: Sequence[Job], now_s: float) -> Sequence[JobChoice | None]:
        requests = [Request(job, now_s, now_s) for job in arrivals if job.size is not None]
        placements = _offline(self.ledger, requests, BATCH_WORK).placements
        return [placements.get(job.id) for job in arrivals]

    def reorder(self, machine: MachineState) -> None:
        super().reorder(machine)
        self.problem.reorder(machine)

    def changed(self, change: PoolChange) -> None:
        EarliestFinish.changed(self, change)
        self.problem = GroupProblem(self.ledger, self.least_loaded)
        self.recount()


def plan_related(ledger: MachinesLedger, requests: Sequence[Request[Job]]) -> Plan[JobChoice]:
    """Algorithm 7: O(1) times the best adaptive policy. It sees a size once the job is placed."""
    for job in (request.arrival for request in requests):
        if job.size is None and job.pin is None:
            raise UnplannableError(f"job {job.id!r} has no `size`")
    return plan_in_rounds(ledger, requests, lambda _, some: _offline(ledger, some, PLAN_WORK))


def _greedy_start(problem: GroupProblem, sizes: Sequence[Splitter], base: Loads) -> list[JobChoice]:
    """Each job, largest first, in the group where it would end soonest on average."""
    loads, groups = dict(base), [0] * len(sizes)
    for job in sorted(range(len(sizes)), key=lambda job: -sizes[job].mean):
        ends = {k: loads[k] + sizes[job].mean / speed for k, speed in enumerate(problem.speeds)}
        groups[job] = min(ends, key=ends.__getitem__)
        add_loads(loads, problem.charge_group(sizes[job], groups[job], inf))
    choices = [problem.within(group) for group in range(problem.resource_count())]
    return [choices[group] for group in groups]


def _offline(
    ledger: MachinesLedger, requests: Sequence[Request[Job]], work: int
) -> Plan[JobChoice]:
    """The machines of a group are alike, so the LP has one row for each group."""
    problem = GroupProblem(ledger, lambda machines: min(machines, key=lambda m: m.load))
    if not requests or not problem.resource_count():
        return Plan({})
    sizes = [problem.request(request.arrival) for request in requests]
    base = problem.mean_loads(ledger)
    start = _greedy_start(problem, sizes, base)
    point = Relaxation(problem, sizes, start, base, work).at_least_threshold()
    placements = {}
    with ledger.trial():
        for request, drawn in zip(requests, at_random(point, requests[0].arrival.id), strict=True):
            choice = placements[request.arrival.id] = problem.within(
                problem.group_of[drawn["machine"]]
            )
            record(ledger, request, choice)
            problem.reorder(ledger.machines[choice["machine"]])
    return Plan(placements, {"threshold": point.threshold})
