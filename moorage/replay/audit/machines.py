"""The constraints of a `machines` pool. Loads have no limit, so only the choices are checked."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Set

from moorage.events.base import Placement
from moorage.events.control import Observation
from moorage.events.machines import Job, MachinesExtension, MachinesPool, MachinesUpdate, Option
from moorage.replay.audit.model import PoolModel, exact, mean, mean_size, require


class Model(PoolModel):
    def __init__(self, pool: MachinesPool) -> None:
        self._machines = {machine.id for machine in pool.machines}

    def extend(self, extension: MachinesExtension) -> None:
        self._machines.update(machine.id for machine in extension.machines)

    def update(self, update: MachinesUpdate) -> Iterable[str]:
        names = {machine.id for machine in update.machines or ()}
        require(names <= self._machines, "a machine outside the pool is updated")
        return names

    def remove_part(self, target: str) -> None:
        self._machines.remove(target)

    def usage(self, arrival: Job) -> Mapping[str, int]:
        if arrival.options:
            return {"size": min(map(_total, arrival.options.values()))}
        sizes = arrival.sizes.values() if arrival.sizes else [arrival.size or 0.0]
        return {"size": min(map(mean_size, sizes))}

    def _needs(self, job: Job, placement: Placement) -> set[str] | None:
        """The machines, or None if the job cannot run so."""
        if job.options:
            option = job.options.get(placement.get("option", ""))
            needed = None if option is None else _loaded(option)
        else:
            name = placement.get("machine", "")
            needed = {name} if name in (job.sizes or self._machines) else None
        return needed if needed is None or needed <= self._machines else None

    def parts(self, arrival: Job, placement: Placement) -> Collection[str]:
        key = "option" if arrival.options else "machine"
        require(list(placement) == [key], f"the placement should give only a {key}")
        needed = self._needs(arrival, placement)
        require(needed is not None, f"the job cannot use the {key} {placement[key]!r}")
        return needed or ()

    def observed_parts(self, size: Observation) -> Collection[str]:
        return _loaded(size) if isinstance(size, dict) else ()

    def _open_ways(self, job: Job, closed: Set[str]) -> Iterator[Placement]:
        key = "option" if job.options else "machine"
        for name in job.options or job.sizes or self._machines:
            needed = self._needs(job, {key: name})
            if needed is not None and needed.isdisjoint(closed):
                yield {key: name}

    def has_room(self, arrival: Job, closed: Set[str]) -> bool:
        return any(self._open_ways(arrival, closed))

    def has_other_place(self, arrival: Job, placement: Placement, drained: Set[str]) -> bool:
        return any(way != placement for way in self._open_ways(arrival, drained))

    def grows(self, before: Job, after: Job) -> bool:
        """Any resize may take away the way that the job runs."""
        return True

    def can_grow(self, before: Job, resized: Job, placement: Placement, drained: Set[str]) -> bool:
        needed = self._needs(resized, placement)
        return needed is not None and needed & drained <= set(self.parts(before, placement))


def _loaded(option: Option) -> set[str]:
    if isinstance(option, dict):
        return {machine for machine, load in option.items() if load}
    pairs = zip(option.values, option.weights or [1.0] * len(option.values), strict=True)
    return {machine for vector, weight in pairs if weight for machine in _loaded(vector)}


def _total(option: Option) -> int:
    if isinstance(option, dict):
        return sum(map(exact, option.values()))
    loads = ([vector.get(name, 0.0) for vector in option.values] for name in _loaded(option))
    return sum(mean(values, option.weights) for values in loads)
