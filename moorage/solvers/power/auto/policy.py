"""Put each demand where it destroys the least worth, and play out the last few."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

from moorage.events.power import Demand, DevicePair
from moorage.solvers.power.auto import endgame
from moorage.solvers.power.auto.mix import learn_mix
from moorage.solvers.power.auto.outlook import Outlook
from moorage.solvers.power.auto.ranking import ranked_pairs
from moorage.solvers.power.base import PairPolicy
from moorage.solvers.power.layout import Layout
from moorage.state.fixed import to_fixed
from moorage.state.ledger import Held
from moorage.state.power import Pair, PowerLedger

_SAMPLE_SIZES = 1024
_MAX_PENDING_SIZES = 256
_MOVES_PER_ITEM = 100
_MAX_MOVES = 10_000


class Auto(PairPolicy):
    def __init__(self, ledger: PowerLedger, settings: Any) -> None:
        super().__init__(ledger, settings)
        # An outlook takes milliseconds, so new sizes wait until enough of them have gathered.
        self._sample: list[int] = []
        self._pending: list[int] = []
        self._outlooks: dict[tuple[int, int], Outlook] = {}
        self._learn_from([to_fixed(held.arrival.power) for held in ledger.live.values()])

    def pair_for(self, size: int) -> Pair | None:
        if size == 0 or not self.grid.may_take(size):
            return self.grid.tightest_pair(size)
        outlook = self._outlook() if self._sample else self._outlook_from([size])
        wanted = endgame.CANDIDATES if endgame.is_near(self.grid, outlook) else 1
        candidates = list(islice(ranked_pairs(self.grid, outlook, size), wanted))
        if len(candidates) > 1:
            return endgame.best_in_play(self.grid, outlook, size, candidates)
        return candidates[0] if candidates else self.grid.tightest_pair(size)

    def plan(self, arrivals: Sequence[Demand], now_s: float) -> Sequence[DevicePair | None]:
        """Largest first, then move the batch's demands about to make room for any left over."""
        sizes = [to_fixed(arrival.power) for arrival in arrivals]
        items = [item for item, size in enumerate(sizes) if self._is_telling(size)]
        if len(items) < 2:
            return [None] * len(arrivals)
        known = [sizes[item] for item in items]
        outlook = self._outlook() if len(known) < len(self._sample) else self._outlook_from(known)
        items.sort(key=lambda item: -sizes[item])
        with Layout(self.grid, min(_MOVES_PER_ITEM * len(items), _MAX_MOVES)) as layout:
            for item in items:
                size = sizes[item]
                if self.grid.may_take(size) and (
                    pair := next(ranked_pairs(self.grid, outlook, size), None)
                ):
                    layout.add(item, size, pair)
            for item in reversed(items):
                if item not in layout.pairs:
                    layout.squeeze_in(item, sizes[item])
            pairs = [layout.pairs.get(item) for item in range(len(arrivals))]
        return [self.ledger.placement(pair) if pair else None for pair in pairs]

    def _outlook(self) -> Outlook:
        key = (len(self.grid), self._devices_left())
        if key not in self._outlooks:
            self._outlooks[key] = self._outlook_from(self._sample)
        return self._outlooks[key]

    def _outlook_from(self, sizes: Sequence[int]) -> Outlook:
        normal, failover = self.limits
        mix = learn_mix([size / normal for size in sizes], self.limits.largest / normal)
        # No failure can add more than the normal load.
        return Outlook(mix, min(failover / normal, 2), len(self.grid), self._devices_left())

    def _devices_left(self) -> int:
        """The free capacity in devices, rounded up to a power of four so that it seldom changes."""
        left = max(1, len(self.grid) - self.grid.total_load // self.limits.normal)
        return 1 << 2 * ((left.bit_length() + 1) // 2)

    def placed(self, held: Held[Demand, DevicePair]) -> None:
        self._see(to_fixed(held.arrival.power))

    def rejected(self, arrival: Demand) -> None:
        self._see(to_fixed(arrival.power))

    def _is_telling(self, size: int) -> bool:
        return 0 < size <= self.limits.largest

    def _see(self, size: int) -> None:
        if self._is_telling(size):
            self._pending.append(size)
            surprise = 4 * size > 5 * self._largest_sampled
            if surprise or len(self._pending) >= min(len(self._sample), _MAX_PENDING_SIZES):
                self._learn_from(self._sample + self._pending)

    def _learn_from(self, sizes: list[int]) -> None:
        self._sample = [size for size in sizes if self._is_telling(size)][-_SAMPLE_SIZES:]
        self._largest_sampled = max(self._sample, default=0)
        self._pending = []
        self._outlooks.clear()

    def memory(self) -> dict[str, list[int]]:
        return {"sample": list(self._sample), "pending": list(self._pending)}

    def recall(self, memory: dict[str, list[int]]) -> None:
        if memory["sample"] != self._sample:
            self._learn_from(memory["sample"])
        self._pending = list(memory["pending"])
