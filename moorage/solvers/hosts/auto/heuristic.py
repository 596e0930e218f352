"""Put VMs that will end together on one host, and leave no room that nothing can use.

It scores hosts by one of five rules, according to how well the lifetimes that it was told, or has
learnt, matched the real ones. With none to go by it is first fit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from moorage.solvers.hosts.auto.trust import TrackRecord, Trust
from moorage.solvers.hosts.auto.workload import WorkloadStats, sample_workload
from moorage.solvers.hosts.index import Order, Rule
from moorage.solvers.hosts.indexed import IndexedPolicy
from moorage.solvers.hosts.lifetimes import Expectations, LifetimeHistory
from moorage.state.hosts import HostsLedger, VmAllocation

_PACKING = Rule(Order.END, window=12, ceiling=2.0, leftover=0.07, imbalance=0.45, stranded=15.0)
_APART = _PACKING._replace(crowding=2.0, stretching=1.0)
# An end time may be the latest of many bad guesses, but their mean still tells long from short.
_BY_CLASS = Rule(Order.CLASS, 24, 2.0, leftover=0.03, imbalance=0.4, stranded=28.0)._replace(
    overhang=0.04, class_gap=0.014, outlive=0.62
)
RULES: Mapping[Trust, Rule] = {
    "exact": _APART._replace(end_gap=0.16, overhang=1.0),
    "close": _APART._replace(window=16, end_gap=0.06, overhang=0.3, class_gap=0.02, outlive=0.5),
    # Good guesses of our own are sure enough to keep the very long apart from the short.
    "learnt": _BY_CLASS._replace(crowding=_APART.crowding, stretching=_APART.stretching),
    "loose": _BY_CLASS,
    "none": Rule(Order.RANK, window=16, position=0.02, stranded=3.0),
}

_REVIEW_PLACEMENTS = 2048
_FIRST_RELEASES_NOTED, _LATER_RELEASES_PER_NOTE = 1024, 7
_MOSTLY_PREDICTED = 0.8  # of the live VMs; below it, learnt lifetimes limit the trust
_OVERDUE_SHARE = 0.02  # of the live VMs, at which the ends of their hosts are reconsidered


class Heuristic(IndexedPolicy):
    def __init__(self, ledger: HostsLedger, settings: Any) -> None:
        self.trust: Trust = "exact"
        self.rule = RULES[self.trust]
        self._record, self._learnt_record = TrackRecord(), TrackRecord()
        self._history = LifetimeHistory()
        self._placements = self._releases = self._rebuilt_at = 0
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
        vm, lifetime_s = allocation.arrival, self.ledger.now_s - allocation.since_s
        if lifetime_s <= 0:  # where the clock stands still, a release says nothing of lifetimes
            return
        if vm.lifetime is not None:
            self._record.note(vm.lifetime, lifetime_s)
            return
        if (guess_s := self._history.guess_s(vm)) is not None:
            self._learnt_record.note(guess_s, lifetime_s)
        self._history.note(vm, lifetime_s)

    def _review(self) -> None:
        """Often at first, then rarely enough that rebuilding the index adds little to an event."""
        pause = min(self._placements // 4 + 1, _REVIEW_PLACEMENTS)
        self._next_review = self._placements + max(pause, len(self.ledger.live) // 8)
        stats, expected = sample_workload(self.ledger, self.expected), self.expected
        has_learnt = stats.predicted_share < 1 and self._learnt_record.is_telling(self.trust)
        trust = self._record.verdict(1.0 if has_learnt else stats.predicted_share, self.trust)
        if has_learnt and stats.predicted_share < _MOSTLY_PREDICTED and trust != "none":
            is_close = trust != "loose" and self._learnt_record.is_close(self.trust)
            trust = "learnt" if is_close else "loose"
        if trust != self.trust or 2 * (self._placements - self._rebuilt_at) >= len(
            self.ledger.live
        ):
            expected = self._expectations(stats, trust, has_learnt)
        self._adopt(trust, expected, stats.common_shapes)

    def _expectations(self, stats: WorkloadStats, trust: Trust, has_learnt: bool) -> Expectations:
        expected, guess_s = self.expected, stats.unpredicted_lifetime_s
        if trust == "none":
            return expected
        if guess_s is not None and not guess_s / 2 <= expected.assumed_s <= guess_s * 2:
            expected = replace(expected, assumed_s=guess_s)
        if stats.overdue_share >= _OVERDUE_SHARE and RULES[trust].order == Order.END:
            expected = replace(expected, reviewed_s=self.ledger.now_s)
        expected = replace(expected, learnt_s=self._history.table_s() if has_learnt else {})
        if expected != self.expected:
            self._rebuilt_at = self._placements
        return expected

    def _adopt(
        self, trust: Trust, expected: Expectations, shapes: Sequence[Sequence[float]]
    ) -> None:
        self.common_shapes = [tuple(shape) for shape in shapes]
        self.index.expect(self.common_shapes)
        if (trust, expected) != (self.trust, self.expected):
            self.trust, self.rule, self.expected = trust, RULES[trust], expected
            self.rebuild()

    def dump_state(self) -> Any:
        return {
            "trust": self.trust,
            "assumed_lifetime_s": self.expected.assumed_s,
            "expected": [self.expected.learnt_s, self.expected.reviewed_s],
            "common_shapes": [list(shape) for shape in self.common_shapes],
            "record": asdict(self._record),
            "learnt_record": asdict(self._learnt_record),
            "history": self._history.dump_state(),
            "placements": self._placements,
            "releases": self._releases,
            "next_review": self._next_review,
            "rebuilt_at": self._rebuilt_at,
        }

    def load_state(self, state: Any) -> None:
        """Format 1 lacks whatever is read with `get`."""
        self._record = TrackRecord(**state["record"])
        self._learnt_record = TrackRecord(**state.get("learnt_record", {}))
        self._history.load_state(state.get("history", {}))
        self._placements, self._releases = state["placements"], state["releases"]
        self._next_review, self._rebuilt_at = state["next_review"], state.get("rebuilt_at", 0)
        expected = Expectations(state["assumed_lifetime_s"], *state.get("expected", ()))
        self._adopt(state["trust"], expected, state["common_shapes"])
