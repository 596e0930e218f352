"""The constraints of a `machines` pool. Loads have no limit, so only the choices are checked."""

from collections.abc import Iterable

from moorage.events.base import Placement
from moorage.events.machines import Job, MachinesExtension, MachinesPool, VectorDistribution
from moorage.replay.audit.model import PoolModel, require


class Model(PoolModel):
    def __init__(self, pool: MachinesPool) -> None:
        self._machines = {machine.id for machine in pool.machines}

    def extend(self, extension: MachinesExtension) -> None:
        self._machines.update(machine.id for machine in extension.machines)

    def add(self, arrival: Job, placement: Placement) -> None:
        key, allowed = self._choices(arrival)
        require(list(placement) == [key], f"the placement should give only a {key}")
        require(placement[key] in allowed, f"the job cannot use the {key} {placement[key]!r}")
        for machine in self.parts(arrival, placement):
            require(machine in self._machines, f"there is no machine {machine!r}")

    def remove(self, arrival: Job, placement: Placement) -> None:
        """A job leaves no constraint behind."""

    def _choices(self, job: Job) -> tuple[str, Iterable[str]]:
        return ("option", job.options) if job.options else ("machine", job.sizes or self._machines)

    def parts(self, arrival: Job, placement: Placement) -> Iterable[str]:
        if not arrival.options:
            return [placement["machine"]]
        option = arrival.options[placement["option"]]
        vectors = [option] if isinstance(option, dict) else _possible(option)
        return [machine for vector in vectors for machine, load in vector.items() if load]

    def has_room(self, arrival: Job, drained: set[str]) -> bool:
        key, allowed = self._choices(arrival)
        return any(drained.isdisjoint(self.parts(arrival, {key: name})) for name in allowed)


def _possible(option: VectorDistribution) -> list[dict[str, float]]:
    weights = option.weights or [1.0] * len(option.values)
    return [vector for vector, weight in zip(option.values, weights, strict=True) if weight]
