"""Machines sorted by load within bands of like speed, so that no choice scans the whole pool."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import floor, log2

from sortedcontainers import SortedList

from moorage.state.fixed import SCALE

BANDS_PER_DOUBLING = 4


@dataclass(slots=True, eq=False)
class MachineState:
    """Sums are in fixed point, and count a job at its mean until its size is observed."""

    name: str
    number: int
    speed: float
    jobs: int = 0
    unsized: int = 0  # jobs that gave no size and have not been observed
    work: int = 0  # sizes that are yet to be divided by the speed
    direct: int = 0  # loads that `sizes` and `options` gave for this very machine
    variance: int = 0  # of the load
    load: float = 0.0

    def settle(self) -> None:
        self.load = (self.work / self.speed + self.direct) / SCALE


def band_of(speed: float) -> int:
    return floor(log2(speed) * BANDS_PER_DOUBLING)


class Queue:
    """Machines in order of load. One is taken out before its load changes, and put back after."""

    def __init__(self) -> None:
        self._entries: SortedList[tuple[int, float, float, int, MachineState]] = SortedList()

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[MachineState]:
        return (entry[-1] for entry in self._entries)

    def add(self, machine: MachineState) -> None:
        self._entries.add(self._entry(machine))

    def remove(self, machine: MachineState) -> None:
        self._entries.remove(self._entry(machine))

    @staticmethod
    def _entry(machine: MachineState) -> tuple[int, float, float, int, MachineState]:
        return machine.unsized, machine.load, -machine.speed, machine.number, machine

    def heads(self) -> Iterator[MachineState]:
        """The least loaded for each count of unsized jobs: the best, whatever those will weigh."""
        position = 0
        while position < len(self._entries):
            machine = self._entries[position][-1]
            yield machine
            if machine.unsized == self._entries[-1][0]:
                return
            position = self._entries.bisect_left((machine.unsized + 1,))  # type: ignore[arg-type]
