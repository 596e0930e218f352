"""The paper's online algorithm, for every job form."""

from collections.abc import Sequence
from typing import Any

from moorage.events.machines import Job, JobChoice
from moorage.solvers.balancing.potential import GuessAndDouble
from moorage.solvers.balancing.relaxation import BATCH_WORK
from moorage.solvers.machines.earliest_finish import EarliestFinish
from moorage.solvers.machines.lp_rounding import greedy_start, round_lp
from moorage.solvers.machines.problem import JobProblem
from moorage.solvers.machines.soft_makespan import SoftMakespan
from moorage.solvers.policy import PolicySettings
from moorage.state.machines import MachinesLedger
from moorage.state.machines.configurations import is_related, is_unsized


class Potential(GuessAndDouble[MachinesLedger, Job, JobChoice], EarliestFinish):
    """Algorithm 3 with each machine a resource: O(log m) times the best adaptive policy.

    It is not adaptive, so it ignores observed sizes. A batch goes to Algorithm 2, or to the
    Shmoys–Tardos rounding if no job in it has options.
    """

    def __init__(self, ledger: MachinesLedger, settings: Any) -> None:
        super().__init__(ledger, settings)
        self.problem = JobProblem(ledger)

    def choose(self, arrival: Job, now_s: float) -> JobChoice | None:
        if is_unsized(arrival) or (is_related(arrival) and not self.bands.speeds):
            return EarliestFinish.choose(self, arrival, now_s)
        return super().choose(arrival, now_s)

    def compared(self) -> int:
        return 2 * len(self.bands.speeds)

    def plan_work(self, arrivals: Sequence[Job]) -> float:
        """Its start is greedy, and so as cheap in a large pool as in a small one."""
        return sum(map(SoftMakespan(self.ledger, PolicySettings()).work, arrivals))

    def plan(self, arrivals: Sequence[Job], now_s: float) -> Sequence[JobChoice | None]:
        at_random = any(job.options for job in arrivals)
        greedy = greedy_start(self.ledger, arrivals)
        plan = round_lp(self.ledger, arrivals, greedy, BATCH_WORK, at_random=at_random)
        return [plan.placements.get(job.id) for job in arrivals]
