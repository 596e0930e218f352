"""Jobs on machines. A machine has no capacity: the aim is to keep the largest load low."""

from collections.abc import Sequence
from heapq import nlargest
from math import fsum, sqrt
from typing import Any

from sortedcontainers import SortedList

from moorage.events import limits
from moorage.events.control import Extend, Observation
from moorage.events.machines import Job, JobChoice, Machine, MachinesPool
from moorage.events.reasons import Invalid, InvalidEvent, Reason, Rejected, reason, suggestion
from moorage.state.distribution import RandomSize
from moorage.state.fixed import SCALE, from_fixed, to_fixed
from moorage.state.ledger import Held, Ledger, Report
from moorage.state.machines.bands import MachineState, Queue, band_of
from moorage.state.machines.configurations import (
    Configuration,
    is_related,
    listed,
    named_machines,
    of_option,
    on_machine,
)

HeldJob = Held[Job, JobChoice]

_DESCRIBED_MACHINES = 2_000


class MachinesLedger(Ledger[Job, JobChoice]):
    arrival_type = "job"
    extends_with = frozenset({"machines"})
    also_takes = frozenset({"observe"})

    def __init__(self, pool: MachinesPool) -> None:
        super().__init__()
        self.machines: dict[str, MachineState] = {}
        self.bands: dict[int, Queue] = {}  # the machines that are not drained
        self.total_speed = self.top_speed = 0.0
        # The least that the live jobs ask for, however they are placed.
        self._work = 0
        self._sizes: SortedList[int] = SortedList()  # of related jobs
        self._peaks: SortedList[float] = SortedList()  # of the others
        self._admit_machines(pool.machines)
        self._install(pool.machines)

    def _admit_machines(self, machines: Sequence[Machine]) -> None:
        if len(self.machines) + len(machines) > limits.MAX_PARTS:
            message = f"machines: a pool holds at most {limits.MAX_PARTS}"
            raise InvalidEvent(Invalid.TOO_LARGE, message, field="machines")
        seen = set()
        for machine in machines:
            if machine.id in self.machines or machine.id in seen:
                message = f"machines: the id {machine.id!r} is used twice"
                raise InvalidEvent(Invalid.BAD_LAYOUT, message, field="machines")
            seen.add(machine.id)

    def _install(self, machines: Sequence[Machine]) -> None:
        for new in machines:
            machine = self.machines[new.id] = MachineState(new.id, len(self.machines), new.speed)
            if band_of(new.speed) not in self.bands:
                self.bands[band_of(new.speed)] = Queue()
            self.bands[band_of(new.speed)].add(machine)
            self.total_speed += new.speed
            self.top_speed = max(self.top_speed, new.speed)

    def admit_extension(self, extension: Extend) -> None:
        self._admit_machines(extension.machines or [])

    def extend(self, extension: Extend) -> None:
        self._install(extension.machines or [])

    def has_target(self, name: str) -> bool:
        return name in self.machines

    def set_drained(self, target: str, drained: bool) -> None:
        machine = self.machines[target]
        if drained != (target in self.drained):
            queue = self.bands[band_of(machine.speed)]
            (queue.remove if drained else queue.add)(machine)
        super().set_drained(target, drained)

    def _no_machine(self, field: str, name: str) -> str:
        return f"{field}: the pool has no machine {name!r}{suggestion(name, self.machines)}"

    def admit(self, arrival: Job) -> None:
        for name in named_machines(arrival):
            if name not in self.machines:
                field = "sizes" if arrival.sizes else "options"
                raise InvalidEvent(
                    Invalid.UNKNOWN_TARGET, self._no_machine(field, name), field=field
                )

    def admit_observation(self, held: HeldJob, size: Observation) -> None:
        if isinstance(size, dict) != (held.arrival.options is not None):
            shape = "a number" if isinstance(size, dict) else "{machine: load}, as it has options"
            message = f"size: that of job {held.arrival.id!r} is {shape}"
            raise InvalidEvent(Invalid.BAD_VALUE, message, field="size")
        for name in size if isinstance(size, dict) else ():
            if name not in self.machines:
                message = self._no_machine("size", name)
                raise InvalidEvent(Invalid.UNKNOWN_TARGET, message, field="size")

    def check(self, arrival: Job, placement: JobChoice) -> Reason | None:
        if fault := self._why_nonsense(arrival, placement):
            return reason(Invalid.BAD_PLACEMENT, fault, field="pin")
        if not self.drained:
            return None
        for name in self.configuration(arrival, placement).loads:
            if name in self.drained:
                return reason(Rejected.DRAINED, f"machine {name!r} is drained", at=name)
        return None

    def _why_nonsense(self, job: Job, choice: JobChoice) -> str | None:
        key = "machine" if job.options is None else "option"
        if choice.keys() != {key}:
            return f"pin: should give `{key}`, and only that"
        if job.options is not None:
            known = choice["option"] in job.options
            return None if known else f"pin: the job has no option {choice['option']!r}"
        if choice["machine"] not in self.machines:
            return self._no_machine("pin", choice["machine"])
        if job.sizes is not None and choice["machine"] not in job.sizes:
            return f"pin: the job gives no size for machine {choice['machine']!r}"
        return None

    def find(self, arrival: Job) -> JobChoice | Reason:
        if is_related(arrival):
            for machine in self.heads():
                return {"machine": machine.name}
            nearest = [next(iter(self.machines))]
        else:
            ways = listed(arrival)
            best = min(ways, key=lambda way: len(way.loads.keys() & self.drained))
            if not (nearest := [name for name in best.loads if name in self.drained]):
                return best.choice
        message = f"every way to run the job needs a drained machine, such as {nearest[0]!r}"
        return reason(Rejected.DRAINED, message, at=nearest[0])

    def heads(self) -> list[MachineState]:
        """The least loaded machines of each band of speeds."""
        return [machine for queue in self.bands.values() for machine in queue.heads()]

    def open_configurations(self, job: Job) -> list[Configuration]:
        """Every way to run a job that avoids drained machines."""
        if not is_related(job):
            return [way for way in listed(job) if self.drained.isdisjoint(way.loads)]
        size = RandomSize.of(job.size or 0.0)
        usable = (machine for name, machine in self.machines.items() if name not in self.drained)
        return [on_machine(machine.name, size.over(machine.speed)) for machine in usable]

    def configuration(
        self, job: Job, choice: JobChoice, observed: Observation | None = None
    ) -> Configuration:
        if job.options is not None:
            name = choice["option"]
            return of_option(name, observed if isinstance(observed, dict) else job.options[name])
        name = choice["machine"]
        stated = job.size or 0.0 if job.sizes is None else job.sizes[name]
        size = RandomSize.of(observed if isinstance(observed, float) else stated)
        return on_machine(name, size if job.sizes else size.over(self.machines[name].speed))

    def _add(self, held: HeldJob) -> None:
        (self._shift_related if is_related(held.arrival) else self._shift_listed)(held, 1)

    def _remove(self, held: HeldJob) -> None:
        (self._shift_related if is_related(held.arrival) else self._shift_listed)(held, -1)

    def _shift_related(self, held: HeldJob, sign: int) -> None:
        machine = self.machines[held.placement["machine"]]
        stated = held.observed if isinstance(held.observed, float) else held.arrival.size
        if stated is None:
            self._shift(machine, sign, unsized=1)
            return
        size = RandomSize.of(stated)
        work = to_fixed(size.mean)
        self._shift(machine, sign, work=work, deviation=size.deviation / machine.speed)
        self._work += sign * work
        (self._sizes.add if sign > 0 else self._sizes.remove)(work)

    def _shift_listed(self, held: HeldJob, sign: int) -> None:
        taken = self.configuration(held.arrival, held.placement, held.observed)
        for name, load in taken.loads.items():
            direct = to_fixed(load.mean)
            self._shift(self.machines[name], sign, direct=direct, deviation=load.deviation)
        ways = [taken, *(way for way in listed(held.arrival) if way.choice != taken.choice)]
        self._work += sign * to_fixed(min(map(self._work_of, ways)))
        peak = min(max((load.mean for load in way.loads.values()), default=0.0) for way in ways)
        (self._peaks.add if sign > 0 else self._peaks.remove)(peak)

    def _work_of(self, way: Configuration) -> float:
        return fsum([load.mean * self.machines[name].speed for name, load in way.loads.items()])

    def _shift(
        self,
        machine: MachineState,
        sign: int,
        *,
        unsized: int = 0,
        work: int = 0,
        direct: int = 0,
        deviation: float = 0.0,
    ) -> None:
        queue = None if machine.name in self.drained else self.bands[band_of(machine.speed)]
        if queue is not None:
            queue.remove(machine)
        machine.jobs += sign
        machine.unsized += sign * unsized
        machine.work += sign * work
        machine.direct += sign * direct
        machine.variance += sign * to_fixed(deviation) ** 2
        machine.settle()
        if queue is not None:
            queue.add(machine)

    def bound(self) -> float:
        """A makespan that no placement of the live jobs could beat."""
        return max(
            from_fixed(self._work) / self.total_speed,
            from_fixed(self._sizes[-1]) / self.top_speed if self._sizes else 0.0,
            self._peaks[-1] if self._peaks else 0.0,
        )

    def report(self) -> Report:
        machines = self.machines.values()
        makespan = max(machine.load for machine in machines)
        work = fsum(machine.load * machine.speed for machine in machines)
        room = makespan * self.total_speed
        return Report(
            objective="makespan",
            value=makespan,
            bound=min(self.bound(), makespan),
            maximise=False,
            use=min(work / room, 1.0) if room else 0.0,
            headroom=max(room - work, 0.0),
        )

    def describe(self) -> dict[str, Any]:
        shown = nlargest(_DESCRIBED_MACHINES, self.machines.values(), key=lambda m: m.load)
        return {
            "machines": [
                {
                    "id": machine.name,
                    "speed": machine.speed,
                    "load": machine.load,
                    "deviation": sqrt(machine.variance) / SCALE,
                    "jobs": machine.jobs,
                    "unsized": machine.unsized,
                }
                for machine in sorted(shown, key=lambda machine: machine.number)
            ],
            "left_out": len(self.machines) - len(shown),
        }
