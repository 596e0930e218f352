"""Learn and pack: FailoverStochastic of Mellou, Molinaro and Zhou (Section 3, Algorithm 2).

A round packs its first n demands offline, onto unused devices, and uses that *template* for the
next n: each takes the smallest free slot that holds it. Then n doubles. When a template would not
leave a margin of unused devices, a new round starts from n = 1. For independent demands from one
distribution it places OPT − O(OPT^(5/6) log OPT), with probability 1 − O(1/m) (Theorem 4).
"""

import math
from bisect import bisect_left
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from sortedcontainers import SortedList

from moorage.events.power import Demand, DevicePair
from moorage.solvers.policy import PolicySettings
from moorage.solvers.power.base import PairPolicy
from moorage.solvers.power.minimiser import minimise_devices
from moorage.state.fixed import to_fixed
from moorage.state.ledger import Allocation
from moorage.state.power import Pair, PowerLedger

Slot = tuple[int, int, int]  # a size, and the pair that is kept for it

# Phases stop doubling here, which bounds both the memory and the pause between two phases.
_MAX_TEMPLATE_DEMANDS = 4096


class LearnAndPack(PairPolicy):
    class Settings(PolicySettings):
        unmatched_margin: float = Field(0.5, ge=0, le=1000)  # the paper's cst₁
        slack: float = Field(0.25, ge=0, le=1000)  # times m^(5/6); the paper has 2

    def __init__(self, ledger: PowerLedger, settings: Settings) -> None:
        super().__init__(ledger, settings)
        self._settings = settings
        self._seen: list[int] = []  # this round's sizes
        self._phase_end = 1  # how many of those call for the next template
        self._keep([])

    def pair_for(self, size: int, shed: int) -> Pair | None:
        # Online monotone matching. Only a drain, a pin or a fallback can spoil a slot.
        for _, a, b in self._slots.irange((size, 0, 0)):
            if self.grid.fits((a, b), size, shed):
                return a, b
        unused = self._unused()
        # No round starts once only the slack is left: the fallback makes better use of it.
        kept = 0 if self._seen else self._margin(1)
        return (int(unused[0]), int(unused[1])) if len(unused) - kept >= 2 else None

    def work(self, arrival: Demand) -> float:
        """Mostly its share of the next template."""
        return 1500

    def placed(self, allocation: Allocation[Demand, DevicePair]) -> None:
        size = to_fixed(allocation.arrival.power)
        a, b = sorted(self.ledger.pair(allocation.placement))
        sizes = self._sizes_at.get((a, b), [])
        if (smallest := bisect_left(sizes, size)) < len(sizes):
            self._slots.remove((sizes.pop(smallest), a, b))
            self._slots_on[[a, b]] -= 1
        self._seen.append(size)
        if len(self._seen) >= self._phase_end:
            self._start_phase()

    def _start_phase(self) -> None:
        self._keep([])
        recent = self._seen[-_MAX_TEMPLATE_DEMANDS:]
        self._seen = [min(size, self.limits.largest) for size in recent]  # some were forced
        count, unused = len(self._seen), self._unused()
        available = len(unused) - self._margin(count)
        template = minimise_devices(self._seen, self.limits) if available >= 2 else None
        if template is None or template.devices > available:
            self._seen, self._phase_end = [], 1  # STOP, and start another round
            return
        slots = zip(self._seen, template.pairs, strict=True)
        self._keep([(size, int(unused[a]), int(unused[b])) for size, (a, b) in slots])
        self._phase_end = 2 * count

    def _margin(self, count: int) -> float:
        """Devices to keep for the demands that will match no slot."""
        unmatched = self._settings.unmatched_margin * math.sqrt(count) * math.log(count) ** 0.75
        return float(unmatched + self._settings.slack * len(self.grid) ** (5 / 6))

    def _unused(self) -> NDArray[np.intp]:
        return self.grid.idle(self._slots_on == 0)

    def _keep(self, slots: list[Slot]) -> None:
        self._slots: SortedList[Slot] = SortedList(slots)
        self._sizes_at: dict[Pair, list[int]] = {}  # of each pair's slots, in order
        for size, a, b in self._slots:
            self._sizes_at.setdefault((a, b), []).append(size)
        ends = np.array([slot[1:] for slot in slots], dtype=int).ravel()
        self._slots_on = np.bincount(ends, minlength=len(self.grid))

    def reshaped(self, numbers: Mapping[int, int]) -> None:
        kept = (slot for slot in self._slots if slot[1] in numbers and slot[2] in numbers)
        self._keep([(size, numbers[a], numbers[b]) for size, a, b in kept])

    def dump_state(self) -> dict[str, Any]:
        slots = [list(slot) for slot in self._slots]
        return {"seen": list(self._seen), "phase_end": self._phase_end, "slots": slots}

    def load_state(self, state: dict[str, Any]) -> None:
        self._seen, self._phase_end = list(state["seen"]), state["phase_end"]
        self._keep([(size, a, b) for size, a, b in state["slots"]])
