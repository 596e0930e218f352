"""List scheduling, which ignores what a job says of its size."""

from collections.abc import Sequence

from moorage.solvers.machines.base import MachinesPolicy
from moorage.state.distribution import RandomSize
from moorage.state.machines import MachineState
from moorage.state.machines.configurations import Configuration


class LeastLoaded(MachinesPolicy):
    """Take the least loaded machine, however slow. On identical ones that is within 2 − 1/m."""

    def choose_related(self, size: RandomSize) -> MachineState:
        return self.choose_unsized()

    def choose_listed(self, ways: Sequence[Configuration]) -> Configuration:
        def start(way: Configuration) -> float:
            return max((self.load(self.ledger.machines[name]) for name in way.loads), default=0.0)

        return min(ways, key=start)

    def fast_enough(self) -> float:
        return 0.0


class NonClairvoyant(LeastLoaded):
    """The list rule of Appendix D: only machines within a factor √m of the fastest get jobs.

    That is within O(√m) of the optimum, and no rule that ignores sizes does better (Theorem D.1).
    """

    def fast_enough(self) -> float:
        return MachinesPolicy.fast_enough(self)
