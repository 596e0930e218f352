"""The paper's offline algorithms for any machines: the configuration LP, rounded."""

from collections.abc import Sequence

from moorage.events.machines import Job, JobChoice
from moorage.solvers.balancing import rounding
from moorage.solvers.balancing.relaxation import PLAN_WORK, Relaxation
from moorage.solvers.balancing.rounds import by_id, plan_in_rounds
from moorage.solvers.machines.greedy import largest_first
from moorage.solvers.machines.problem import JobProblem
from moorage.solvers.machines.soft_makespan import SoftMakespan
from moorage.solvers.offline import Plan, Request, UnplannableError
from moorage.solvers.policy import PolicySettings
from moorage.state.machines import MachinesLedger
from moorage.state.machines.configurations import is_unsized


def greedy_start(ledger: MachinesLedger, jobs: Sequence[Job]) -> dict[str, JobChoice]:
    return largest_first(SoftMakespan(ledger, PolicySettings()), jobs)


def round_lp(
    ledger: MachinesLedger,
    jobs: Sequence[Job],
    greedy: dict[str, JobChoice],
    work: int,
    *,
    at_random: bool,
) -> Plan[JobChoice]:
    """The search starts from a greedy placement, which stands if the LP is too large to solve."""
    sized = [job for job in jobs if job.id in greedy and not is_unsized(job)]
    if not sized:
        return Plan(greedy)
    problem = JobProblem(ledger)
    requests, start = [problem.request(job) for job in sized], [greedy[job.id] for job in sized]
    base = {machine.number: machine.load for machine in ledger.machines.values()}
    relaxation = Relaxation(problem, requests, start, base, work)
    point = relaxation.at_least_threshold()
    if at_random:
        choices = rounding.at_random(point, seed=sized[0].id)
    else:
        choices = rounding.shmoys_tardos(relaxation, point)
    return Plan(greedy | by_id(sized, choices), {"threshold": point.threshold})


def plan_at_random(ledger: MachinesLedger, requests: Sequence[Request[Job]]) -> Plan[JobChoice]:
    """Algorithm 2."""
    return _plan(ledger, requests, at_random=True)


def plan_shmoys_tardos(ledger: MachinesLedger, requests: Sequence[Request[Job]]) -> Plan[JobChoice]:
    """Theorem 1.2."""
    for job in (request.arrival for request in requests):
        if job.options is not None and job.pin is None:
            raise UnplannableError(f"job {job.id!r} has `options`, which may load several machines")
    return _plan(ledger, requests, at_random=False)


def _plan(
    ledger: MachinesLedger, requests: Sequence[Request[Job]], *, at_random: bool
) -> Plan[JobChoice]:
    def plan_round(ledger: MachinesLedger, some: Sequence[Request[Job]]) -> Plan[JobChoice]:
        jobs = [request.arrival for request in some]
        return round_lp(ledger, jobs, greedy_start(ledger, jobs), PLAN_WORK, at_random=at_random)

    return plan_in_rounds(ledger, requests, plan_round)
