"""Many jobs at once, largest first."""

from collections.abc import Sequence

from moorage.events.machines import Job, JobChoice
from moorage.solvers.machines.base import MachinesPolicy
from moorage.state.distribution import RandomSize
from moorage.state.machines.configurations import is_related


def largest_first(policy: MachinesPolicy, jobs: Sequence[Job]) -> dict[str, JobChoice]:
    """What the policy's own rule does with the jobs in that order. It is all undone again."""
    ledger = policy.ledger

    def least_time(job: Job) -> float:
        if is_related(job):
            return RandomSize.of(job.size or 0.0).mean / (ledger.top_speed or 1.0)
        return min((way.peak.mean for way in ledger.ways(job)), default=0.0)

    choices = {}
    with ledger.trial():
        for job in sorted(jobs, key=least_time, reverse=True):
            if (choice := policy.choose(job, ledger.now_s)) is not None:
                choices[job.id] = ledger.place(job, choice, policy).placement
    return choices
