"""VMs on hosts as an integer program. Like VMs are counted together, so many cost as one does."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

from moorage.events.hosts import OnHost, Vm
from moorage.solvers import cpsat
from moorage.solvers.cpsat import Solved, Term, Unit, weighted
from moorage.state.hosts import Host, HostsLedger
from moorage.state.hosts.constraints.group_rules import Apart, GroupSelector, MaxPer, Same


class Lot(NamedTuple):
    """VMs that are alike, and the hosts that could take one of them."""

    vm: Vm
    number: int
    hosts: Sequence[Host]


class _Share(NamedTuple):
    """The part of a lot that goes on one host."""

    vm: Vm
    number: Term
    devices: Mapping[str, Mapping[int, Term]]  # how many of them take each device


class HostsProgram:
    """The constraints only. The caller says how many must be placed, or adds an objective."""

    def __init__(self, ledger: HostsLedger, lots: Sequence[Lot]) -> None:
        self._ledger, self.model = ledger, cpsat.new_model()
        self._shares = [{host: self._share(lot, host) for host in lot.hosts} for lot in lots]
        self.on = [{host: share.number for host, share in each.items()} for each in self._shares]
        self.placed = [weighted((number, 1) for number in on.values()) for on in self.on]
        for lot, placed in zip(lots, self.placed, strict=True):
            self.model.add(placed <= lot.number)
        self._most = sum(lot.number for lot in lots)
        self._units = self._choose_units(lots)
        self.is_exact = all(unit.is_exact for unit in self._units)
        on_host: defaultdict[Host, list[_Share]] = defaultdict(list)
        groups: defaultdict[str, list[tuple[Host, _Share]]] = defaultdict(list)
        for host, share in (pair for shares in self._shares for pair in shares.items()):
            on_host[host].append(share)
            if share.vm.group is not None:
                groups[share.vm.group].append((host, share))
        for host, shares in on_host.items():
            self._limit_room(host, shares)
            self._limit_per_host(host, shares)
        for members in groups.values():
            for rule in ledger.selectors(members[0][1].vm):
                if isinstance(rule, GroupSelector):
                    self._obey(rule, members)

    def _share(self, lot: Lot, host: Host) -> _Share:
        model, schema, devices = self.model, self._ledger.schema, {}
        number = model.new_int_var(0, lot.number, "")
        for need in self._ledger.shape(lot.vm).devices:
            roomy = host.devices_with_room(schema, need)
            takers = devices[need.kind] = {at: model.new_int_var(0, lot.number, "") for at in roomy}
            model.add(sum(takers.values()) == need.number * number)
            for some in takers.values():
                model.add(some <= number)
        return _Share(lot.vm, number, devices)

    def _choose_units(self, lots: Sequence[Lot]) -> list[Unit]:
        shapes = [self._ledger.shape(lot.vm) for lot in lots]
        vectors = [v for s in shapes for v in (s.vector, *(need.each for need in s.devices))]
        lanes = zip(*map(self._ledger.schema.unpack, vectors), strict=True)
        return [Unit(amounts, self._most * max(amounts)) for amounts in lanes]

    def _limit_room(self, host: Host, shares: Sequence[_Share]) -> None:
        self._limit(
            host.free, [(share.number, self._ledger.shape(share.vm).vector) for share in shares]
        )
        loads = defaultdict(list)
        for share in shares:
            for kind, _, each in self._ledger.shape(share.vm).devices:
                for position, takers in share.devices[kind].items():
                    loads[kind, position].append((takers, each))
        for (kind, position), terms in loads.items():
            self._limit(host.devices[kind][position], terms)

    def _limit(self, free: int, loads: Sequence[tuple[Term, int]]) -> None:
        unpack = self._ledger.schema.unpack
        amounts = zip(*(unpack(vector) for _, vector in loads), strict=True)
        for unit, room, needs in zip(self._units, unpack(free), amounts, strict=True):
            if any(needs):
                terms = zip((number for number, _ in loads), map(unit.needed, needs), strict=True)
                self.model.add(weighted(terms) <= unit.available(room))

    def any_of(self, numbers: Sequence[Term]) -> Term:
        """True if one of them is above zero."""
        is_any = self.model.new_bool_var("")
        self.model.add(sum(numbers) <= self._most * is_any)
        return is_any

    def _limit_per_host(self, host: Host, shares: Sequence[_Share]) -> None:
        for group, joining in _by(shares, [share.vm.group for share in shares]):
            if isinstance(group, str):
                members = host.groups.get(group, [])
                together = len(members) + sum(share.number for share in joining)
                if members and members[0] < len(members) + self._most:
                    self.model.add(together <= members[0])
                for share in joining:
                    if (limit := share.vm.max_per_host) is not None:
                        self.model.add(together <= limit).only_enforce_if(
                            self.any_of([share.number])
                        )

    def _obey(self, rule: GroupSelector, members: Sequence[tuple[Host, _Share]]) -> None:
        """Among the newcomers. Each is offered only hosts that suit the members who are there."""
        labels = [host.labels.get(rule.label) for host, _ in members]
        values = dict(_by([share for _, share in members], labels))
        if isinstance(rule, Same):
            self.model.add_at_most_one(self.any_of([s.number for s in v]) for v in values.values())
        for value, shares in values.items():
            if isinstance(rule, MaxPer):
                room = rule.rule.limit - rule.count(str(value))
                self.model.add(sum(share.number for share in shares) <= room)
            elif isinstance(rule, Apart):
                partitions = _by(shares, [share.vm.partition for share in shares])
                self.model.add_at_most_one(
                    self.any_of([s.number for s in p]) for _, p in partitions
                )

    def placements(self, solved: Solved) -> list[list[OnHost]]:
        """For each lot, a placement for each VM that the solution places."""
        return [
            [each for host, share in shares.items() for each in _dealt(host, share, solved)]
            for shares in self._shares
        ]


def _by(
    shares: Sequence[_Share], keys: Sequence[Hashable]
) -> Iterator[tuple[Hashable, list[_Share]]]:
    grouped = defaultdict(list)
    for key, share in zip(keys, shares, strict=True):
        grouped[key].append(share)
    return iter(grouped.items())


def _dealt(host: Host, share: _Share, solved: Solved) -> Iterator[OnHost]:
    """No device has more takers than there are VMs, so dealt in turn no VM gets one twice."""
    value = solved.solver.value
    number = value(share.number)
    decks = {
        kind: [at for at, some in takers.items() for _ in range(value(some))]
        for kind, takers in share.devices.items()
    }
    for turn in range(number):
        devices = {kind: deck[turn::number] for kind, deck in decks.items()}
        yield {"host": host.name, "devices": devices} if devices else host.placement
