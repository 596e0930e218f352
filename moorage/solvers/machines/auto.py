"""The default policy, and the default offline algorithm."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

from moorage.events import limits
from moorage.events.machines import Job, JobChoice
from moorage.solvers.balancing.guard import Guard, Guarded
from moorage.solvers.balancing.relaxation import BATCH_WORK, PLAN_WORK
from moorage.solvers.balancing.rounds import by_id, plan_in_rounds
from moorage.solvers.machines.greedy import largest_first
from moorage.solvers.machines.local_search import LocalSearch, Way
from moorage.solvers.machines.lp_rounding import round_lp
from moorage.solvers.machines.problem import JobProblem
from moorage.solvers.machines.soft_makespan import SoftMakespan, with_risk
from moorage.solvers.offline import Plan, Request
from moorage.solvers.policy import PolicySettings
from moorage.state.distribution import RandomSize
from moorage.state.machines import MachinesLedger
from moorage.state.machines.configurations import is_related, is_unsized

_SPARE_MACHINES = 16  # from each band


class Heuristic(SoftMakespan):
    """A batch is placed largest first, or by the LP if that is better, and then improved."""

    def plan(self, arrivals: Sequence[Job], now_s: float) -> Sequence[JobChoice | None]:
        choices = self.place_jointly(arrivals, BATCH_WORK // 3)
        return [choices.get(job.id) for job in arrivals]

    def place_jointly(self, jobs: Sequence[Job], work: int) -> Mapping[str, JobChoice]:
        """Jobs without a size are left out, to be placed on top of the others."""
        jobs = [job for job in jobs if not is_unsized(job)]
        greedy = largest_first(self, jobs)
        jobs = [job for job in jobs if job.id in greedy]
        if len(jobs) < 2 or not self.bands.speeds:
            return greedy
        starts: list[Mapping[str, JobChoice]] = [greedy]
        if not all(map(is_related, jobs)):
            at_random = any(job.options for job in jobs)
            starts.append(round_lp(self.ledger, jobs, greedy, work, at_random=at_random).placements)
        searches = [self._search_from(start, jobs) for start in starts]
        for search in searches:
            search.improve(work)
        best = min(searches, key=LocalSearch.makespan)
        return by_id(jobs, [choice for choice, _ in best.taken])

    def _search_from(self, start: Mapping[str, JobChoice], jobs: Sequence[Job]) -> LocalSearch:
        """The search weighs uncertainty as single jobs do."""
        ledger = self.ledger
        sizes = [RandomSize.of(job.size or 0.0) for job in jobs]
        moments = [(size.mean, size.deviation) for size in sizes]
        theta = self.steepness(sum(size.mean for size in sizes), len(jobs))
        if not all(map(is_related, jobs)):
            theta = 0.0  # their loads have no common step to scale it by
        spelt_out: list[list[Way]] = [
            [
                (way.choice, {name: load.mean for name, load in way.loads.items()})
                for way in ledger.ways(job)
                if ledger.drained.isdisjoint(way.loads)
            ]
            for job in jobs
        ]

        def ways(job: int, names: Sequence[str]) -> Sequence[Way]:
            return spelt_out[job] or [related_way(*moments[job], name) for name in names]

        def related_way(mean: float, deviation: float, name: str) -> Way:
            speed = ledger.machines[name].speed
            return {"machine": name}, {name: with_risk(mean / speed, deviation / speed, theta)}

        def way_taken(job: int, choice: JobChoice) -> Way:
            return next(way for way in ways(job, [choice.get("machine", "")]) if way[0] == choice)

        taken = [way_taken(number, start[job.id]) for number, job in enumerate(jobs)]
        # Machines that no job names or is near to taking stay out, so a small batch stays cheap.
        names = [name for _, loads in chain(taken, *spelt_out) for name in loads]
        machines = [*self.bands.heads(_SPARE_MACHINES), *(ledger.machines[name] for name in names)]
        loads = {m.name: with_risk(self.load(m), m.deviation, theta) for m in machines}
        return LocalSearch(loads, taken, ways)


class Auto(Guarded[MachinesLedger, Job, JobChoice], Heuristic):
    def __init__(self, ledger: MachinesLedger, settings: Any) -> None:
        super().__init__(ledger, settings)
        self.guard = Guard(JobProblem(ledger), ledger.lower_bound)
        self._is_planning = False

    def choose(self, arrival: Job, now_s: float) -> JobChoice | None:
        proposal = Heuristic.choose(self, arrival, now_s)
        return proposal if self._is_planning else self.vetted(arrival, proposal)

    def plan(self, arrivals: Sequence[Job], now_s: float) -> Sequence[JobChoice | None]:
        self._is_planning = True
        try:
            return self.vetted_plan(arrivals, Heuristic.plan(self, arrivals, now_s))
        finally:
            self._is_planning = False

    def dump_state(self) -> Any:
        return super().dump_state() | {"overruns": self.overruns.dump_state()}

    def load_state(self, state: Any) -> None:
        super().load_state(state)
        self.overruns.load_state(state["overruns"] if state else [])


def plan_with_hindsight(
    ledger: MachinesLedger, requests: Sequence[Request[Job]]
) -> Plan[JobChoice]:
    """`auto`'s batch rule, told each `size` as it is later observed."""

    def plan_round(ledger: MachinesLedger, some: Sequence[Request[Job]]) -> Plan[JobChoice]:
        policy, jobs = Heuristic(ledger, PolicySettings()), [_as_known(r, ledger) for r in some]
        return Plan(policy.place_jointly(jobs, PLAN_WORK // 3))

    return plan_in_rounds(ledger, requests, plan_round)


def _as_known(request: Request[Job], ledger: MachinesLedger) -> Job:
    """What is observed of `sizes` or `options` holds for one choice only, so it is not used."""
    job = request.arrival
    if not is_related(job):
        return job
    if isinstance(request.observed, float):
        return replace(job, size=request.observed)
    mean = ledger.least.typical_size() if job.size is None else RandomSize.of(job.size).mean
    return replace(job, size=min(mean, limits.MAX_AMOUNT))
