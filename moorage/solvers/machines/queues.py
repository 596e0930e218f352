"""Machines kept in order of load, so that no choice has to look at the whole pool."""

from collections.abc import Callable, Iterable, Iterator
from math import floor, log2

from sortedcontainers import SortedList

from moorage.state.fixed import from_fixed, to_fixed
from moorage.state.machines import MachineState

_BANDS_PER_DOUBLING = 4

Weight = Callable[[MachineState], float]
_Entry = tuple[int, float, float, int, MachineState]


def by_load(machine: MachineState) -> float:
    return machine.load


class Queue:
    def __init__(self, weight: Weight = by_load, machines: Iterable[MachineState] = ()) -> None:
        self._weight = weight
        self._entry_of = {machine.number: self._entry(machine) for machine in machines}
        self._entries: SortedList[_Entry] = SortedList(self._entry_of.values())

    def _entry(self, machine: MachineState) -> _Entry:
        return machine.unsized, self._weight(machine), -machine.speed, machine.number, machine

    def __len__(self) -> int:
        return len(self._entry_of)

    def __contains__(self, machine: MachineState) -> bool:
        return machine.number in self._entry_of

    def __iter__(self) -> Iterator[MachineState]:
        return (entry[-1] for entry in self._entries)

    def add(self, machine: MachineState) -> None:
        entry = self._entry_of[machine.number] = self._entry(machine)
        self._entries.add(entry)

    def remove(self, machine: MachineState) -> None:
        self._entries.remove(self._entry_of.pop(machine.number))

    def reorder(self, machine: MachineState) -> None:
        if machine in self:
            self.remove(machine)
            self.add(machine)

    def heads(self, depth: int = 1) -> Iterator[MachineState]:
        """The lightest few for each count of unsized jobs: the best, whatever those will weigh."""
        entries, start = self._entries, 0
        while start < len(entries):
            unsized, stop = entries[start][0], len(entries)
            if unsized != entries[-1][0]:
                stop = entries.bisect_left((unsized + 1,))  # type: ignore[arg-type]
            yield from (entry[-1] for entry in entries.islice(start, min(stop, start + depth)))
            start = stop


class Bands:
    """The machines in service, with a queue for each band of speeds. A band spans 19%."""

    def __init__(self, weight: Weight) -> None:
        self._weight = weight
        self._queues: dict[int, Queue] = {}
        self._fast_parts: dict[float, Queue] = {}  # by least speed
        self._total_speed = 0
        self.speeds: SortedList[float] = SortedList()

    def __len__(self) -> int:
        """An empty band does not count, since a restart would not know of it."""
        return sum(map(bool, self._queues.values()))

    @property
    def total_speed(self) -> float:
        return from_fixed(self._total_speed)

    def add(self, machine: MachineState) -> None:
        band = _band_of(machine.speed)
        if band not in self._queues:
            self._queues[band] = Queue(self._weight)
        self._queues[band].add(machine)
        self._fast_parts.clear()
        self.speeds.add(machine.speed)
        self._total_speed += to_fixed(machine.speed)

    def remove(self, machine: MachineState) -> None:
        self._queues[_band_of(machine.speed)].remove(machine)
        self._fast_parts.clear()
        self.speeds.remove(machine.speed)
        self._total_speed -= to_fixed(machine.speed)

    def reorder(self, machine: MachineState) -> None:
        if queue := self._queues.get(_band_of(machine.speed)):
            queue.reorder(machine)
        for part in self._fast_parts.values():
            part.reorder(machine)

    def heads(self, depth: int = 1, least_speed: float = 0.0) -> list[MachineState]:
        """The heads of each band, fastest band first."""
        queues = self._queues
        if least_speed and (too_slow := self.speeds.bisect_left(least_speed)):
            slowest = _band_of(self.speeds[too_slow])
            queues = {band: queue for band, queue in queues.items() if band >= slowest}
            if _band_of(self.speeds[too_slow - 1]) == slowest:
                queues[slowest] = self._fast_part(queues[slowest], least_speed)
        return [head for band in sorted(queues, reverse=True) for head in queues[band].heads(depth)]

    def _fast_part(self, queue: Queue, least_speed: float) -> Queue:
        """The band's slower machines stay idle, so each choice would have to pass them all."""
        if least_speed not in self._fast_parts:
            machines = (machine for machine in queue if machine.speed >= least_speed)
            self._fast_parts[least_speed] = Queue(self._weight, machines)
        return self._fast_parts[least_speed]


def _band_of(speed: float) -> int:
    return floor(log2(speed) * _BANDS_PER_DOUBLING)
