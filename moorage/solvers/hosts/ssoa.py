"""Single-sample online approximation for batches of VMs: Baxi et al., section 5.2.

An elastic pool is the paper's bin packing (Theorem 2): place the batch and a sampled future on the
fewest hosts. A fleet is its assignment problem (Theorem 1), with every VM worth the same: place as
many as possible. The theorems need the true distribution, the whole horizon and exact solves; here
the sample is short and drawn from recent VMs, so they are no guarantee. Lifetimes are ignored,
and a VM that comes alone is placed by first fit.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import islice
from random import Random
from typing import Annotated

from pydantic import Field

from moorage.events.hosts import OnHost, Vm
from moorage.solvers import cpsat
from moorage.solvers.cpsat import Term, Unit, weighted
from moorage.solvers.hosts.baselines import FirstFit
from moorage.solvers.policy import PolicySettings
from moorage.solvers.sampling import SampleAndResolve, Sketch
from moorage.state.changes import PoolChange
from moorage.state.hosts import Host, HostsLedger, VmAllocation

_MAX_BATCH = 100  # a larger batch is placed by first fit
_MAX_OTHER_HOSTS = 30  # offered to the solver, beside those that first fit uses


class SsoaSettings(PolicySettings):
    samples: Annotated[int, Field(strict=True, ge=0, le=200)] = 30
    work: Annotated[float, Field(strict=True, gt=0, le=60)] = 0.1  # for each of two solves


class Ssoa(SampleAndResolve[HostsLedger, Vm, OnHost]):
    Settings = SsoaSettings

    def __init__(self, ledger: HostsLedger, settings: SsoaSettings) -> None:
        super().__init__(ledger, settings)
        self._settings = settings
        self._first_fit = FirstFit(ledger, PolicySettings())

    def sketch(self, arrival: Vm) -> Sketch:
        return [arrival.resources or {}, arrival.labels]

    def choose(self, arrival: Vm, now_s: float) -> OnHost | None:
        return self._first_fit.choose(arrival, now_s)

    def added(self, allocation: VmAllocation) -> None:
        self._first_fit.added(allocation)

    def removed(self, allocation: VmAllocation) -> None:
        self._first_fit.removed(allocation)

    def changed(self, change: PoolChange) -> None:
        self._first_fit.changed(change)

    def plan(self, arrivals: Sequence[Vm], now_s: float) -> list[OnHost | None]:
        if len(arrivals) > _MAX_BATCH:
            return [None] * len(arrivals)
        return super().plan(arrivals, now_s)

    def first_fit(self, real: Sequence[Vm]) -> list[OnHost | None]:
        return self._complete(real, [])

    def sample(
        self, real: Sequence[Vm], placements: Sequence[OnHost | None], rng: Random
    ) -> list[Vm]:
        drawn = rng.choices([*self.seen, *map(self.sketch, real)], k=self._settings.samples)
        return [
            Vm(type="vm", pool="-", id=name, resources=resources, labels=labels)
            for (resources, labels), name in zip(drawn, self.unused_ids(real), strict=False)
        ]

    def solve(
        self, real: Sequence[Vm], sampled: Sequence[Vm], start: Sequence[OnHost | None]
    ) -> list[OnHost | None]:
        vms = [*real, *sampled]
        hints = self._complete(vms, start)
        program = _Program(self.ledger, vms, hints, self._hosts(vms, hints))
        return self._complete(real, program.solve(len(real), self._settings.work) or start)

    def _complete(self, vms: Sequence[Vm], wishes: Sequence[OnHost | None]) -> list[OnHost | None]:
        """Placements that hold together: the wishes, then first fit."""
        ledger, placements = self.ledger, [*wishes, *[None] * (len(vms) - len(wishes))]
        with ledger.trial():
            for index in sorted(range(len(vms)), key=lambda index: placements[index] is None):
                vm, wish = vms[index], placements[index]
                if wish is None or ledger.check(vm, wish):
                    wish = placements[index] = self.choose(vm, ledger.now_s)
                if wish is not None:
                    placements[index] = ledger.place(vm, ledger.completed(vm, wish), self).placement
        return placements

    def _hosts(self, vms: Sequence[Vm], hints: Sequence[OnHost | None]) -> list[Host]:
        ledger = self.ledger
        names = dict.fromkeys(hint["host"] for hint in hints if hint)
        unlike = {repr(self.sketch(vm)): vm for vm in vms}.values()
        idle = (host for host in ledger.hosts.values() if not host.vms)
        others = (
            host
            for host in (*ledger.busy_in_order(), *idle)
            if host.name not in names and any(ledger.allows(host, vm) for vm in unlike)
        )
        hinted = [host for host in map(ledger.host_named, names) if host]
        return [*hinted, *islice(others, _MAX_OTHER_HOSTS)]


class _Program:
    """The paper's (28) to (35), with this project's labels and limits on groups."""

    def __init__(
        self,
        ledger: HostsLedger,
        vms: Sequence[Vm],
        hints: Sequence[OnHost | None],
        hosts: Sequence[Host],
    ) -> None:
        self._ledger, self._vms, self._hints = ledger, vms, hints
        self._model = model = cpsat.new_model()
        self._on: list[dict[Host, Term]] = [
            {host: model.new_bool_var("") for host in hosts if ledger.allows(host, vm)}
            for vm in vms
        ]
        for choices, hint in zip(self._on, hints, strict=True):
            model.add_at_most_one(choices.values())
            for host, is_on in choices.items():
                model.add_hint(is_on, hint is not None and hint["host"] == host.name)
        self._opened = {host: self._opened_by(host, len(vms)) for host in hosts if not host.vms}
        self._limit_resources(hosts)
        self._limit_groups(hosts)

    def _limit_resources(self, hosts: Sequence[Host]) -> None:
        unpack = self._ledger.schema.unpack
        needs = zip(*(unpack(self._ledger.shape(vm).vector) for vm in self._vms), strict=True)
        frees = zip(*(unpack(host.free) for host in hosts), strict=True)
        for need, free in zip(needs, frees, strict=True):
            unit = Unit(need, sum(need))
            for host, amount in zip(hosts, free, strict=True):
                wanted = zip(self._on, need, strict=True)
                used = weighted((on[host], unit.needed(n)) for on, n in wanted if host in on)
                self._model.add(used <= unit.available(amount) * self._opened.get(host, 1))

    def _limit_groups(self, hosts: Sequence[Host]) -> None:
        for host in hosts:
            groups: defaultdict[str, list[tuple[Term, int | None]]] = defaultdict(list)
            for vm, choices in zip(self._vms, self._on, strict=True):
                if vm.group is not None and host in choices:
                    groups[vm.group].append((choices[host], vm.max_per_host))
            for group, joining in groups.items():
                members = host.groups.get(group, [])
                together = len(members) + sum(is_on for is_on, _ in joining)
                if members and members[0] < len(members) + len(joining):
                    self._model.add(together <= members[0])
                for is_on, limit in joining:
                    if limit is not None:
                        self._model.add(together <= limit).only_enforce_if(is_on)

    def solve(self, real: int, work: float) -> list[OnHost | None] | None:
        """Real VMs placed come first, then sampled ones, then hosts left closed."""
        placed = [weighted((is_on, 1) for is_on in choices.values()) for choices in self._on]
        self._model.add(sum(placed[:real]) >= sum(map(bool, self._hints[:real])))
        # Among equally good futures, prefer the one that opens fewest hosts now.
        opened_now = [self._opened_by(host, real) for host in self._opened]
        above = len(self._opened) + 1
        objective = len(placed) * sum(placed[:real]) + sum(placed[real:])
        objective = above * (above * objective - sum(self._opened.values())) - sum(opened_now)
        self._model.maximize(objective)
        solved = cpsat.solve(self._model, work)
        if not solved.found:
            return None
        value = solved.solver.value
        return [
            next((host.placement for host, is_on in choices.items() if value(is_on)), None)
            for choices in self._on[:real]
        ]

    def _opened_by(self, host: Host, first: int) -> Term:
        """Whether one of the first so many VMs goes on the host."""
        is_open = self._model.new_bool_var("")
        hinted = (hint["host"] for hint in self._hints[:first] if hint)
        self._model.add_hint(is_open, host.name in hinted)
        for choices in self._on[:first]:
            if host in choices:
                self._model.add_implication(choices[host], is_open)
        return is_open
