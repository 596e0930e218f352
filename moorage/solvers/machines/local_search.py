"""Lowers a makespan by moving jobs off the busiest machines, or swapping them."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from moorage.events.machines import JobChoice

Loads = Mapping[str, float]  # by machine
Way = tuple[JobChoice, Loads]
# A job's ways, given the machines that are worth trying if it can run on any.
Ways = Callable[[int, Sequence[str]], Sequence[Way]]

_SWAP_MACHINES = 48
_MIN_GAIN = 1e-6


class LocalSearch:
    """Jobs are numbered. `loads` has what cannot move, for each machine that may be used."""

    def __init__(self, loads: Loads, start: Sequence[Way], ways: Ways) -> None:
        self.loads = dict(loads)
        self.taken = list(start)
        self._ways = ways
        self._jobs_on: dict[str, dict[int, None]] = {name: {} for name in loads}
        self._work_left = 0
        for job, way in enumerate(start):
            self._enter(job, way)

    def makespan(self) -> float:
        return max((self.loads[name] for name, jobs in self._jobs_on.items() if jobs), default=0.0)

    def improve(self, work: int) -> None:
        """Each step lowers the busiest machine that has a job to move, and raises none to it."""
        self._work_left = work
        while self._work_left > 0:
            self._work_left -= len(self.loads)
            order = sorted(self.loads, key=self.loads.__getitem__)
            busiest = next((name for name in reversed(order) if self._jobs_on[name]), None)
            step = self._best_step(busiest, order[:_SWAP_MACHINES]) if busiest else None
            if step is None:
                return
            for job, way in step:
                self._leave(job)
                self._enter(job, way)

    def _best_step(self, busiest: str, idlest: Sequence[str]) -> Sequence[tuple[int, Way]] | None:
        """The best move or swap of the first job that has one."""
        for job in self._jobs_on[busiest]:
            best, least = None, self.loads[busiest] * (1 - _MIN_GAIN)
            for step in self._steps(job, busiest, idlest):
                if (peak := self._peak_after(step)) < least:
                    best, least = step, peak
                if self._work_left <= 0:
                    return best
            if best is not None:
                return best
        return None

    def _steps(
        self, job: int, busiest: str, idlest: Sequence[str]
    ) -> Iterator[Sequence[tuple[int, Way]]]:
        for way in self._ways(job, idlest):
            yield [(job, way)]
            fullest = max(way[1], key=self.loads.__getitem__, default=busiest)
            for other in self._jobs_on[fullest] if fullest != busiest else ():
                for back in self._ways(other, [busiest]) if other != job else ():
                    self._work_left -= 1
                    if busiest in back[1]:
                        yield [(job, way), (other, back)]

    def _peak_after(self, step: Sequence[tuple[int, Way]]) -> float:
        after: dict[str, float] = {}
        for job, (_, added) in step:
            for sign, loads in ((-1, self.taken[job][1]), (1, added)):
                for name, load in loads.items():
                    after[name] = after.get(name, self.loads[name]) + sign * load
        self._work_left -= 2 * len(after)
        return max(after.values())

    def _leave(self, job: int) -> None:
        for name, load in self.taken[job][1].items():
            self.loads[name] -= load
            del self._jobs_on[name][job]

    def _enter(self, job: int, way: Way) -> None:
        self.taken[job] = way
        for name, load in way[1].items():
            self.loads[name] += load
            self._jobs_on[name][job] = None
