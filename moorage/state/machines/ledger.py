"""Jobs on machines. A machine has no capacity: the aim is to keep the largest load low."""

from collections.abc import Collection, Mapping, Sequence
from heapq import nlargest
from math import fsum
from typing import Any

from moorage.events.control import Observation
from moorage.events.machines import Job, JobChoice, Machine, MachinesExtension, MachinesPool
from moorage.events.reasons import Invalid, InvalidEvent, Reason, Rejected, reason, suggestion
from moorage.state.distribution import RandomSize
from moorage.state.fixed import to_fixed
from moorage.state.ledger import Allocation, Ledger, Report
from moorage.state.machines.bound import LeastDemand
from moorage.state.machines.configurations import (
    Configuration,
    is_related,
    listed,
    named_machines,
    of_option,
    on_machine,
)
from moorage.state.machines.machine import MachineState
from moorage.state.names import check_new_names

JobAllocation = Allocation[Job, JobChoice]

_DESCRIBED_MACHINES = 2_000


class MachinesLedger(Ledger[Job, JobChoice, MachinesExtension]):
    def __init__(self, pool: MachinesPool) -> None:
        super().__init__()
        self.machines: dict[str, MachineState] = {}
        self.total_speed = self.top_speed = 0.0
        self.least = LeastDemand()
        self._last_listed: tuple[Job, Sequence[Configuration]] | None = None
        self._validate_machines(pool.machines)
        self._install(pool.machines)

    def _validate_machines(self, machines: Sequence[Machine]) -> None:
        check_new_names("machines", (machine.id for machine in machines), self.machines)

    def _install(self, machines: Sequence[Machine]) -> None:
        for new in machines:
            self.machines[new.id] = MachineState(new.id, len(self.machines), new.speed)
            self.total_speed += new.speed
            self.top_speed = max(self.top_speed, new.speed)

    def validate_extension(self, extension: MachinesExtension) -> None:
        self._validate_machines(extension.machines)

    def extend(self, extension: MachinesExtension) -> None:
        self._install(extension.machines)

    def parts(self, arrival: Job, placement: JobChoice) -> Collection[str]:
        return self.configuration(arrival, placement).loads

    def resources(self) -> Collection[str]:
        return ("size",)

    def usage(self, arrival: Job) -> Mapping[str, int]:
        return {"size": to_fixed(RandomSize.of(arrival.size or 0.0).mean)}

    def has_target(self, name: str) -> bool:
        return name in self.machines

    def _no_machine(self, field: str, name: str) -> str:
        return f"{field}: the pool has no machine {name!r}{suggestion(name, self.machines)}"

    def validate(self, arrival: Job) -> None:
        for name in named_machines(arrival):
            if name not in self.machines:
                field = "sizes" if arrival.sizes else "options"
                raise InvalidEvent(
                    Invalid.UNKNOWN_TARGET, self._no_machine(field, name), field=field
                )

    def validate_observation(self, allocation: JobAllocation, size: Observation) -> None:
        if isinstance(size, dict) != (allocation.arrival.options is not None):
            shape = "a number" if isinstance(size, dict) else "{machine: load}, as it has options"
            message = f"size: that of job {allocation.arrival.id!r} is {shape}"
            raise InvalidEvent(Invalid.BAD_VALUE, message, field="size")
        for name in size if isinstance(size, dict) else ():
            if name not in self.machines:
                message = self._no_machine("size", name)
                raise InvalidEvent(Invalid.UNKNOWN_TARGET, message, field="size")

    def check(self, arrival: Job, placement: JobChoice) -> Reason | None:
        if fault := self._why_invalid(arrival, placement):
            return reason(Invalid.BAD_PLACEMENT, fault, field="pin")
        if not self.drained:
            return None
        for name in self.configuration(arrival, placement).loads:
            if name in self.drained:
                return reason(Rejected.DRAINED, f"machine {name!r} is drained", at=name)
        return None

    def _why_invalid(self, job: Job, choice: JobChoice) -> str | None:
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
            if len(self.drained) < len(self.machines):
                return {"machine": next(name for name in self.machines if name not in self.drained)}
            nearest = [next(iter(self.machines))]
        else:
            ways = self.ways(arrival)
            best = min(ways, key=lambda way: len(way.loads.keys() & self.drained))
            if not (nearest := [name for name in best.loads if name in self.drained]):
                return best.choice
        message = f"every way to run the job needs a drained machine, such as {nearest[0]!r}"
        return reason(Rejected.DRAINED, message, at=nearest[0])

    def ways(self, job: Job) -> Sequence[Configuration]:
        """`listed`, remembered for the job in hand, which is asked about several times."""
        if self._last_listed is None or self._last_listed[0] is not job:
            self._last_listed = job, listed(job)
        return self._last_listed[1]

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

    def _shift(self, allocation: JobAllocation, sign: int) -> None:
        shift = self._shift_related if is_related(allocation.arrival) else self._shift_listed
        shift(allocation, sign)

    def _shift_related(self, allocation: JobAllocation, sign: int) -> None:
        machine = self.machines[allocation.placement["machine"]]
        machine.jobs += sign
        stated = (
            allocation.observed
            if isinstance(allocation.observed, float)
            else allocation.arrival.size
        )
        if stated is None:
            machine.unsized += sign
            return
        size = RandomSize.of(stated)
        machine.work += sign * to_fixed(size.mean)
        machine.variance += sign * to_fixed(size.deviation) ** 2
        machine.settle()
        self.least.shift_related(to_fixed(size.mean), sign)

    def _shift_listed(self, allocation: JobAllocation, sign: int) -> None:
        taken = self.configuration(allocation.arrival, allocation.placement, allocation.observed)
        for name, load in taken.loads.items():
            machine = self.machines[name]
            machine.jobs += sign
            machine.direct += sign * to_fixed(load.mean)
            machine.variance += sign * to_fixed(load.deviation * machine.speed) ** 2
            machine.settle()
        ways = [
            taken,
            *(way for way in self.ways(allocation.arrival) if way.choice != taken.choice),
        ]
        self.least.shift_listed([self._means(way) for way in ways], sign)

    def _means(self, way: Configuration) -> list[tuple[int, float]]:
        return [(to_fixed(x.mean), self.machines[name].speed) for name, x in way.loads.items()]

    def report(self) -> Report:
        machines = self.machines.values()
        makespan = max(machine.load for machine in machines)
        work = fsum(machine.load * machine.speed for machine in machines)
        room = makespan * self.total_speed
        return Report(
            objective="makespan",
            value=makespan,
            bound=min(
                self.least.makespan(len(machines), self.total_speed, self.top_speed), makespan
            ),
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
                    "deviation": machine.deviation,
                    "jobs": machine.jobs,
                    "unsized": machine.unsized,
                }
                for machine in sorted(shown, key=lambda machine: machine.number)
            ],
            "left_out": {"machines": len(self.machines) - len(shown)},
        }
