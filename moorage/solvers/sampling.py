"""Single-sample online approximation (Baxi et al., Algorithm 1), for any kind of pool.

Draw one possible future from the past, place the real arrivals and that future together, and keep
only the real placements. The next decision draws afresh.
"""

from abc import abstractmethod
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import count
from random import Random
from typing import Any

from moorage.solvers.policy import L, Policy
from moorage.state.ledger import A, Allocation, P

REMEMBERED_ARRIVALS = 500

Sketch = list[Any]  # what an arrival asked for, as JSON; never mutated


class HistoryPolicy(Policy[L, A, P]):
    """A policy that keeps sketches of the latest arrivals, whether or not they fitted."""

    def __init__(self, ledger: L, settings: Any) -> None:
        super().__init__(ledger, settings)
        latest = list(ledger.newest(REMEMBERED_ARRIVALS))
        sketches = (self.sketch(allocation.arrival) for allocation in reversed(latest))
        self.seen = deque(sketches, maxlen=REMEMBERED_ARRIVALS)

    @abstractmethod
    def sketch(self, arrival: A) -> Sketch: ...

    def random_for(self, arrivals: Sequence[A]) -> Random:
        """A source that a dry run, a replay and a recovery all seed alike."""
        return Random(f"{len(self.ledger.live)}/{arrivals[0].id}")

    def placed(self, allocation: Allocation[A, P]) -> None:
        self.seen.append(self.sketch(allocation.arrival))

    def rejected(self, arrival: A) -> None:
        self.seen.append(self.sketch(arrival))

    def dump_state(self) -> list[Sketch]:
        return list(self.seen)

    def load_state(self, state: list[Sketch]) -> None:
        self.seen = deque(state, maxlen=REMEMBERED_ARRIVALS)


class SampleAndResolve(HistoryPolicy[L, A, P]):
    """Real arrivals come first: they are placed alone, and the sample may only rearrange them."""

    @abstractmethod
    def solve(
        self, real: Sequence[A], sampled: Sequence[A], start: Sequence[P | None]
    ) -> list[P | None]:
        """Placements for `real` that leave the most room for `sampled`, improving on `start`."""

    @abstractmethod
    def first_fit(self, real: Sequence[A]) -> list[P | None]:
        """Quick placements that hold together."""

    @abstractmethod
    def sample(self, real: Sequence[A], placements: Sequence[P | None], rng: Random) -> list[A]:
        """One possible future, given where the real arrivals would go without it."""

    def unused_ids(self, real: Sequence[A]) -> Iterator[str]:
        """Ids under which samples can be tried in the ledger."""
        taken = {arrival.id for arrival in real}
        names = (f"sample {number}" for number in count())
        return (name for name in names if name not in taken and name not in self.ledger.live)

    def plan(self, arrivals: Sequence[A], now_s: float) -> list[P | None]:
        myopic = self.first_fit(arrivals)
        if not any(myopic):  # nothing fits even by itself
            return myopic
        myopic = self.solve(arrivals, [], myopic)
        sampled = self.sample(arrivals, myopic, self.random_for(arrivals))
        with_lookahead = self.solve(arrivals, sampled, myopic) if sampled else myopic
        return with_lookahead if with_lookahead.count(None) <= myopic.count(None) else myopic
