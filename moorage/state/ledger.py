"""What every pool kind's ledger offers. Policies propose placements; ledgers verify them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from operator import attrgetter
from typing import Any, Generic, NamedTuple, Protocol, cast

from typing_extensions import TypeVar

from moorage.events.base import Arrival, Hint, Placement
from moorage.events.control import Extend, Observation
from moorage.events.reasons import Reason
from moorage.state.errors import LedgerDamaged

A = TypeVar("A", bound=Arrival)
P = TypeVar("P", bound=Placement)
X = TypeVar("X", bound=Extend, default=Any)

Undo = Callable[[], object]


class Allocation(NamedTuple, Generic[A, P]):
    """A live placement."""

    arrival: A
    placement: P
    since_s: float
    observed: Observation | None = None
    number: int = 0  # counts the pool's placements, so it orders them by arrival


class Listener(Protocol[A, P]):
    """Follows the allocations of a ledger, as an index does."""

    def added(self, allocation: Allocation[A, P]) -> None: ...

    def removed(self, allocation: Allocation[A, P]) -> None: ...


@dataclass(frozen=True, slots=True, kw_only=True)
class Report:
    """How a pool is doing, in the user's units."""

    objective: str  # what `value` measures, such as "host_seconds"
    value: float
    bound: float  # a value that no policy could have bettered
    maximise: bool
    use: float  # the share of capacity taken
    headroom: float  # what is left, in a unit that the kind documents


class Ledger(ABC, Generic[A, P, X]):
    """The placements of one pool. A subclass is built from its kind's declaration.

    All that a subclass keeps must follow, exactly, from the declaration, the extensions, `live`,
    `drained` and `dump_state()`. A snapshot stores only those, and a trial undoes only those.
    """

    def __init__(self) -> None:
        self.live: dict[str, Allocation[A, P]] = {}  # in no order: see `allocations`
        self.drained: set[str] = set()
        self.hints: dict[str, Hint] = {}  # the latest of each type
        self.now_s = 0.0
        self.next_number = 0
        self._undo_log: list[Undo] | None = None  # kept only in a trial
        self._out_of_order = False

    # Questions, which change nothing.

    def validate(self, arrival: A) -> None:
        """Raise `InvalidEvent` if the arrival makes no sense in this pool."""

    def validate_batch(self, arrivals: Sequence[A]) -> None:
        """Raise `InvalidEvent` if placing these together would hold the shard up for too long."""

    def validate_observation(self, allocation: Allocation[A, P], size: Observation) -> None:
        """Raise `InvalidEvent` if the size is not one that this placement could have."""

    def validate_extension(self, extension: X) -> None:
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
        """The pool's state for an operator, as new JSON of bounded size."""

    def allocations(self) -> Collection[Allocation[A, P]]:
        """All that is live, in order of arrival."""
        if self._out_of_order:
            ordered = sorted(self.live.values(), key=attrgetter("number"))
            self.live.clear()
            self.live.update((allocation.arrival.id, allocation) for allocation in ordered)
            self._out_of_order = False
        return self.live.values()

    def newest(self, count: int) -> Iterator[Allocation[A, P]]:
        """The latest arrivals that are live, the last first."""
        self.allocations()
        return islice(reversed(self.live.values()), count)

    def private(self, placement: P) -> P:
        """An equal placement that the ledger may keep, because no caller holds it."""
        return copy_placement(placement)

    # Changes, which the questions above have cleared and so cannot fail.

    def advance(self, now_s: float) -> None:
        self.now_s = now_s

    def place(
        self, arrival: A, placement: P, listener: Listener[A, P] | None = None
    ) -> Allocation[A, P]:
        allocation = Allocation(arrival, placement, self.now_s, None, self.next_number)
        self.add(allocation, listener)
        return allocation

    def add(self, allocation: Allocation[A, P], listener: Listener[A, P] | None = None) -> None:
        """Take in a new allocation, or put back one that was removed."""
        if self._undo_log is not None:
            self._undo_log.append(partial(self.remove, allocation.arrival.id, listener))
        if allocation.number < self.next_number:
            self._out_of_order = True
        else:
            self.next_number = allocation.number + 1
        self.live[allocation.arrival.id] = allocation
        try:
            self._shift(allocation, 1)
        except Exception as error:
            raise _damaged(error) from error
        if listener is not None:
            listener.added(allocation)

    def remove(self, arrival_id: str, listener: Listener[A, P] | None = None) -> Allocation[A, P]:
        allocation = self.live.pop(arrival_id)
        if self._undo_log is not None:
            self._undo_log.append(partial(self.add, allocation, listener))
        try:
            self._shift(allocation, -1)
        except Exception as error:
            raise _damaged(error) from error
        if listener is not None:
            listener.removed(allocation)
        return allocation

    def observe(self, allocation: Allocation[A, P], size: Observation) -> Allocation[A, P]:
        observed = self.live[allocation.arrival.id] = allocation._replace(observed=size)
        self._shift(allocation, -1)
        self._shift(observed, 1)
        return observed

    def note_rejection(self, arrival: A) -> None:
        """For kinds that are judged by how far they get before one."""

    def set_drained(self, target: str, drained: bool) -> None:
        if drained:
            self.drained.add(target)
        else:
            self.drained.discard(target)

    def extend(self, extension: X) -> None:
        """Add the parts that the event lists."""

    @abstractmethod
    def _shift(self, allocation: Allocation[A, P], sign: int) -> None:
        """Put the allocation's load on its parts, or with a sign of -1 take it off."""

    # History.

    def dump_state(self) -> Any:
        """A small JSON copy of what `live` cannot tell, such as running totals. It is stored."""

    def load_state(self, state: Any) -> None:
        """Go back to an earlier `dump_state()`, after `live` has been put as it was then."""

    def checkpoint(self) -> Undo:
        """What takes the running totals back to where they are now, at the end of a trial."""
        return partial(self.load_state, self.dump_state())

    def on_undo(self, undo: Undo) -> None:
        """Run this when the current trial is undone, if there is one. The latest runs first."""
        if self._undo_log is not None:
            self._undo_log.append(undo)

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Undo, on leaving, all that was added and removed inside. Trials may nest."""
        outer, now_s, next_number = self._undo_log, self.now_s, self.next_number
        undo_log = self._undo_log = [self.checkpoint()]
        try:
            yield
        finally:
            self._undo_log = None
            for undo in reversed(undo_log):
                undo()
            self._undo_log, self.now_s, self.next_number = outer, now_s, next_number


def copy_placement(placement: P) -> P:
    return cast(P, _copied(placement))


def _copied(value: Any) -> Any:
    if isinstance(value, list):
        return value.copy()
    return {k: v if isinstance(v, str | int) else _copied(v) for k, v in value.items()}


def _damaged(error: Exception) -> Exception:
    return error if isinstance(error, MemoryError) else LedgerDamaged(repr(error))


AnyLedger = Ledger[Any, Any]
AnyAllocation = Allocation[Any, Any]
