"""A soft maximum of the real loads, as steep as the number of jobs warrants."""

from collections.abc import Sequence
from functools import cache
from math import expm1, inf, log, sqrt
from typing import Any, cast

from moorage.solvers.machines.base import MachinesPolicy
from moorage.solvers.machines.overruns import Overruns
from moorage.state.distribution import RandomSize
from moorage.state.fixed import from_fixed
from moorage.state.machines import JobAllocation, MachinesLedger, MachineState
from moorage.state.machines.configurations import Configuration

_STEEPNESS = 8.0
_TAIL_STEEPNESS = 0.25  # as a share of θ; at θ itself one past outlier would idle the slow machines
_NORM_PER_LOG_MACHINES = 2.0
_MAX_DEVIATIONS = 4.0
_UNSIZED_DEVIATION = 0.5  # as a share of the typical size
_DEPTH = 3  # machines compared in each band
_NEGLIGIBLE = 1e-100  # a load too small to divide by


class SoftMakespan(MachinesPolicy):
    """Algorithm 3's idea, without its constants and so without its proof.

    A job with a `size` goes where E[Σ speed · exp(θ · load)] grows least. The expectation charges
    for uncertainty, so doubtful jobs go to fast machines and do not pile up. The steepness θ falls
    with the root of the jobs per machine, like a learning rate. A job is taken to be at least as
    doubtful as the observed ones turned out to be.

    With `sizes` and `options` a steep rule can be led astray, so those jobs go where the p-norm of
    the loads grows least, with p = 2 ln(m + 1).
    """

    def __init__(self, ledger: MachinesLedger, settings: Any) -> None:
        super().__init__(ledger, settings)
        self.overruns = Overruns()

    def observed(self, before: JobAllocation, after: JobAllocation) -> None:
        super().observed(before, after)
        stated, real = after.arrival.size, after.observed
        is_first = stated is not None and before.observed is None and isinstance(real, float)
        if is_first and (mean := RandomSize.of(stated or 0.0).mean) > _NEGLIGIBLE:
            self.overruns.note(mean, cast(float, real))

    @staticmethod
    def weight(machine: MachineState) -> float:
        return machine.load + machine.deviation

    def compared(self) -> int:
        return _DEPTH * len(self.bands)

    def choose_related(self, size: RandomSize) -> MachineState:
        return self._least_growth(self.bands.heads(_DEPTH), size.mean, size.deviation)

    def choose_unsized(self) -> MachineState:
        typical = self.ledger.least.typical_size()
        machines = self.bands.heads(_DEPTH, least_speed=self.fast_enough())
        return self._least_growth(machines, typical, _UNSIZED_DEVIATION * typical)

    def steepness(self, work: float, jobs: int) -> float:
        """θ, once this much more work has come in this many jobs."""
        least, count = self.ledger.least, len(self.bands.speeds)
        per_machine = (len(least) + jobs) / count
        mean_load = (from_fixed(least.work) + work) / self.bands.total_speed
        step = mean_load / per_machine
        return _STEEPNESS / (step * sqrt(max(per_machine, 1.0))) if step > _NEGLIGIBLE else 1.0

    def _least_growth(
        self, machines: list[MachineState], mean: float, deviation: float
    ) -> MachineState:
        theta = self.steepness(mean, 1)

        @cache
        def load_at(speed: float) -> float:
            as_stated = with_risk(mean / speed, deviation / speed, theta)
            return max(as_stated, self.overruns.sure_load(mean / speed, _TAIL_STEEPNESS * theta))

        def log_growth(machine: MachineState) -> float:
            before = with_risk(self.load(machine), machine.deviation, theta)
            added = load_at(machine.speed)
            share = -expm1(-theta * added)
            return theta * (before + added) + (log(share) + log(machine.speed) if share else 0.0)

        return min(machines, key=log_growth)

    def choose_listed(self, ways: Sequence[Configuration]) -> Configuration:
        machines = self.ledger.machines
        power = _NORM_PER_LOG_MACHINES * log(len(machines) + 1)
        earliest = min(ways, key=self.finish)
        if (scale := self.finish(earliest)) < _NEGLIGIBLE:
            return earliest
        theta = power / scale

        def growth(way: Configuration) -> float:
            total = 0.0
            for name, load in way.loads.items():
                before = (
                    with_risk(self.load(machines[name]), machines[name].deviation, theta) / scale
                )
                added = with_risk(load.mean, load.deviation, theta) / scale
                if before + added > 1e6:  # hopeless, and its power might overflow
                    return inf
                total += (before + added) ** power - before**power
            return total

        return min(ways, key=growth)


def with_risk(mean: float, deviation: float, theta: float) -> float:
    """The sure load that weighs as much in E[exp(θ · load)], were the load normal but bounded.

    The variance counts twice, because a stated distribution is itself an estimate.
    """
    return mean + deviation * min(theta * deviation, _MAX_DEVIATIONS)
