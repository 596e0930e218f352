"""The greedy baseline."""

from moorage.events.machines import Job, JobChoice
from moorage.solvers.policy import Policy
from moorage.state.machines import MachinesLedger
from moorage.state.machines.configurations import Configuration


class EarliestFinish(Policy[MachinesLedger, Job, JobChoice]):
    """Take the configuration whose busiest machine ends up with the least expected load."""

    def choose(self, arrival: Job, now_s: float) -> JobChoice | None:
        ways = self.ledger.open_configurations(arrival)
        return min(ways, key=self._finish).choice if ways else None

    def _finish(self, way: Configuration) -> float:
        machines = self.ledger.machines
        return max((machines[name].load + load.mean for name, load in way.loads.items()), default=0)
