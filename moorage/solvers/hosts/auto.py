"""`auto`: put VMs that will end together on one host, and leave no room that nothing can use.

In a fleet that is only a wish, which `Steward` grants if it costs no room that is scarce.

A heuristic with no proven bound. It scores hosts by one of four rules, according to how well
predicted lifetimes have matched real ones, and with none to go by it is first fit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

from moorage.events.hosts import OnHost, Vm
from moorage.solvers.hosts.index import Order, Rule
from moorage.solvers.hosts.indexed import IndexedPolicy
from moorage.solvers.hosts.trust import TrackRecord, Trust
from moorage.solvers.hosts.workload import sample_workload
from moorage.state.changes import PoolChange, UpdateParts
from moorage.state.hosts import HostsLedger, VmAllocation

if TYPE_CHECKING:
    pass

_PACKING = Rule(Order.END, window=12, ceiling=2.0, leftover=0.07, imbalance=0.45, stranded=15.0)
RULES: Mapping[Trust, Rule] = {
    "exact": _PACKING._replace(end_gap=0.16, overhang=1.0),
    "close": _PACKING._replace(window=16, end_gap=0.06, overhang=0.3, class_gap=0.03, outlive=0.7),
    # An end time is now the latest of many bad guesses, but their mean still tells long from short.
    "loose": _PACKING._replace(order=Order.CLASS, window=24, class_gap=0.05, outlive=1.0),
    "none": Rule(Order.RANK, window=16, position=0.02, stranded=3.0),
}

_REVIEW_PLACEMENTS = 2048
_FIRST_RELEASES_NOTED, _LATER_RELEASES_PER_NOTE = 1024, 7


class Auto(IndexedPolicy):
    def __new__(cls, ledger: HostsLedger, settings: Any) -> "Auto":
        return super().__new__(cls if ledger.elastic else FleetAuto)

    def __init__(self, ledger: HostsLedger, settings: Any) -> None:
        self.trust: Trust = "exact"
        self.rule = RULES[self.trust]
        self._record = TrackRecord()
        self._placements = self._releases = 0
        self._next_review = 1
        super().__init__(ledger, settings)

    def placed(self, allocation: VmAllocation) -> None:
        self._placements += 1
        if self._placements >= self._next_review:
            self._review()

    def released(self, allocation: VmAllocation) -> None:
        self._releases += 1
        if self._releases % _LATER_RELEASES_PER_NOTE and self._releases > _FIRST_RELEASES_NOTED:
            return
        # Where the clock stands still, a release says nothing of lifetimes.
        if allocation.arrival.lifetime is not None and self.ledger.now_s > allocation.since_s:
            self._record.note(allocation.arrival.lifetime, self.ledger.now_s - allocation.since_s)

    def _review(self) -> None:
        """Often at first, then rarely enough that rebuilding the index adds little to an event."""
        pause = min(self._placements // 4 + 1, _REVIEW_PLACEMENTS)
        self._next_review = self._placements + max(pause, len(self.ledger.live) // 8)
        stats = sample_workload(self.ledger)
        assumed_s, guess_s = self.assumed_lifetime_s, stats.unpredicted_lifetime_s
        trust = self._record.verdict(stats.predicted_share, self.trust)
        if guess_s is not None and trust != "none" and not guess_s / 2 <= assumed_s <= guess_s * 2:
            assumed_s = guess_s
        self._adopt(trust, assumed_s, stats.common_shapes)

    def _adopt(self, trust: Trust, assumed_s: float, shapes: Sequence[Sequence[float]]) -> None:
        self.common_shapes = [tuple(shape) for shape in shapes]
        self.index.expect(self.common_shapes)
        if (trust, assumed_s) != (self.trust, self.assumed_lifetime_s):
            self.trust, self.rule, self.assumed_lifetime_s = trust, RULES[trust], assumed_s
            self.rebuild()

    def dump_state(self) -> Any:
        return {
            "trust": self.trust,
            "assumed_lifetime_s": self.assumed_lifetime_s,
            "common_shapes": [list(shape) for shape in self.common_shapes],
            "record": asdict(self._record),
            "placements": self._placements,
            "releases": self._releases,
            "next_review": self._next_review,
        }

    def load_state(self, state: Any) -> None:
        self._record = TrackRecord(**state["record"])
        self._placements, self._releases = state["placements"], state["releases"]
        self._next_review = state["next_review"]
        self._adopt(state["trust"], state["assumed_lifetime_s"], state["common_shapes"])


class FleetAuto(Auto):
    def __init__(self, ledger: HostsLedger, settings: Any) -> None:
        from moorage.solvers.hosts.fleet.steward import Steward  # loads numpy

        super().__init__(ledger, settings)
        self._steward: Steward = Steward(ledger)

    def choose(self, arrival: Vm, now_s: float) -> OnHost | None:
        return self._steward.choose(arrival, partial(self.busy_host, arrival, now_s))

    def added(self, allocation: VmAllocation) -> None:
        super().added(allocation)
        if allocation.arrival.same:
            self._steward.shift(allocation, 1)

    def removed(self, allocation: VmAllocation) -> None:
        super().removed(allocation)
        if allocation.arrival.same:
            self._steward.shift(allocation, -1)

    def placed(self, allocation: VmAllocation) -> None:
        super().placed(allocation)
        self._steward.arrived(allocation.arrival)

    def rejected(self, arrival: Vm) -> None:
        self._steward.arrived(arrival)

    def released(self, allocation: VmAllocation) -> None:
        super().released(allocation)
        self._steward.released(allocation.arrival)

    def changed(self, change: PoolChange) -> None:
        super().changed(change)
        if isinstance(change, UpdateParts):
            self._steward.recount()

    def dump_state(self) -> Any:
        return super().dump_state() | {"fleet": self._steward.dump_state()}

    def load_state(self, state: Any) -> None:
        super().load_state(state)
        if "fleet" in state:  # format 1 had none
            self._steward.load_state(state["fleet"])
