"""The greedy baseline."""

from moorage.solvers.machines.base import MachinesPolicy
from moorage.state.distribution import RandomSize
from moorage.state.machines import MachineState

_FULLY_SCANNED_MACHINES = 256
_DEPTH = 8


class EarliestFinish(MachinesPolicy):
    """Take the machine or option on which the job is expected to end first.

    On unrelated machines the makespan can be m times the optimum. In a pool of more than 256,
    only the 8 least loaded of each band are compared, which is exact where a band has one speed.
    """

    work_per_machine = 1.0

    def compared(self) -> int:
        count = len(self.bands.speeds)
        return count if count <= _FULLY_SCANNED_MACHINES else _DEPTH * len(self.bands)

    def choose_related(self, size: RandomSize) -> MachineState:
        def finish(machine: MachineState) -> tuple[float, int]:
            return self.load(machine) + size.mean / machine.speed, machine.number

        count = len(self.bands.speeds)
        depth = count if count <= _FULLY_SCANNED_MACHINES else _DEPTH
        return min(self.bands.heads(depth), key=finish)
