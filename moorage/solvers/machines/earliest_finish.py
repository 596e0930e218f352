"""The greedy baseline."""

from moorage.solvers.machines.base import MachinesPolicy
from moorage.state.distribution import RandomSize
from moorage.state.machines import MachineState

_DEPTH = 32


class EarliestFinish(MachinesPolicy):
    """Take the machine or option on which the job is expected to end first.

    On unrelated machines the makespan can be m times the optimum. Only the 32 least loaded of each
    band are compared, which loses nothing where a band has one speed or no more machines than that.
    """

    def choose_related(self, size: RandomSize) -> MachineState:
        def finish(machine: MachineState) -> tuple[float, int]:
            return self.load(machine) + size.mean / machine.speed, machine.number

        return min(self.bands.heads(_DEPTH), key=finish)
