"""What every pool kind's ledger offers. Policies propose placements; ledgers verify them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from moorage.events.base import Arrival, Placement
from moorage.events.control import Extend, Observation
from moorage.events.hosts import Forecast
from moorage.events.reasons import Reason
from moorage.state.errors import LedgerDamaged

A = TypeVar("A", bound=Arrival)
P = TypeVar("P", bound=Placement)


class Allocation(NamedTuple, Generic[A, P]):
    """A live placement."""

    arrival: A
    placement: P
    since_s: float
    observed: Observation | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Report:
    """How a pool is doing, in the user's units."""

    objective: str  # what `value` measures, such as "host_seconds"
    value: float
    bound: float  # a value that no policy could have bettered
    maximise: bool
    use: float  # the share of capacity taken
    headroom: float  # what is left, in a unit that the kind documents


class Ledger(ABC, Generic[A, P]):
    """The placements of one pool. A subclass is built from its kind's declaration.

    All that a subclass keeps must follow, exactly, from the declaration, the extensions, `live`,
    `drained` and `dump_state()`. A snapshot stores only those, and a trial undoes only those.
    """

    arrival_type: ClassVar[str]
    extends_with: ClassVar[frozenset[str]] = frozenset()  # fields of `extend`
    also_takes: ClassVar[frozenset[str]] = frozenset()  # "observe", "forecast"

    def __init__(self) -> None:
        self.live: dict[str, Allocation[A, P]] = {}
        self.drained: set[str] = set()
        self.forecast: Forecast | None = None
        self.now_s = 0.0

    # Questions, which change nothing.

    def validate(self, arrival: A) -> None:
        """Raise `InvalidEvent` if the arrival makes no sense in this pool."""

    def validate_batch(self, arrivals: Sequence[A]) -> None:
        """Raise `InvalidEvent` if placing these together would hold the shard up for too long."""

    def validate_observation(self, allocation: Allocation[A, P], size: Observation) -> None:
        """Raise `InvalidEvent` if the size is not one that this placement could have."""

    def validate_extension(self, extension: Extend) -> None:
        """Raise `InvalidEvent` if the pool cannot grow in this way."""

    @abstractmethod
    def check(self, arrival: A, placement: P) -> Reason | None:
        """Why this placement cannot be made now, or None if it can."""

    @abstractmethod
    def find(self, arrival: A) -> P | Reason:
        """Any placement that passes `check`, or else the nearest miss. It must miss none."""

    @abstractmethod
    def has_target(self, name: str) -> bool:
        """Whether `drain` can name this part of the pool."""

    @abstractmethod
    def report(self) -> Report:
        """The pool's figures. Cheap enough to take every second."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """The pool's state for an operator, as JSON of bounded size."""

    # Changes, which the questions above have cleared and so cannot fail.

    def advance(self, now_s: float) -> None:
        self.now_s = now_s

    def place(self, arrival: A, placement: P) -> Allocation[A, P]:
        allocation = self.live[arrival.id] = Allocation(arrival, placement, self.now_s)
        try:
            self._add(allocation)
        except Exception as error:
            raise _damaged(error) from error
        return allocation

    def reinstate(self, allocation: Allocation[A, P]) -> None:
        self.live[allocation.arrival.id] = allocation
        self._add(allocation)

    def release(self, arrival_id: str) -> Allocation[A, P]:
        allocation = self.live.pop(arrival_id)
        try:
            self._remove(allocation)
        except Exception as error:
            raise _damaged(error) from error
        return allocation

    def observe(self, allocation: Allocation[A, P], size: Observation) -> Allocation[A, P]:
        observed = allocation._replace(observed=size)
        self._remove(allocation)
        self.reinstate(observed)
        return observed

    def note_rejection(self, arrival: A) -> None:
        """For kinds that are judged by how far they get before one."""

    def set_drained(self, target: str, drained: bool) -> None:
        if drained:
            self.drained.add(target)
        else:
            self.drained.discard(target)

    def extend(self, extension: Extend) -> None:
        """Add the capacity named by the fields in `extends_with`."""

    @abstractmethod
    def _add(self, allocation: Allocation[A, P]) -> None: ...

    @abstractmethod
    def _remove(self, allocation: Allocation[A, P]) -> None: ...

    # History.

    def dump_state(self) -> Any:
        """A small JSON copy of what `live` cannot tell, such as running totals. It is stored."""

    def load_state(self, state: Any) -> None:
        """Go back to an earlier `dump_state()`, after `live` has been put as it was then."""

    def placed_since(self, count: int) -> list[Allocation[A, P]]:
        """The placements made since there were `count`, newest first."""
        return list(islice(reversed(self.live.values()), len(self.live) - count))

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Undo, on leaving, what was placed inside. Nothing older may be released inside."""
        count, now_s, state = len(self.live), self.now_s, self.dump_state()
        try:
            yield
        finally:
            for allocation in self.placed_since(count):
                self.release(allocation.arrival.id)
            self.now_s = now_s
            self.load_state(state)


def _damaged(error: Exception) -> Exception:
    return error if isinstance(error, MemoryError) else LedgerDamaged(repr(error))


AnyLedger = Ledger[Any, Any]
AnyAllocation = Allocation[Any, Any]
