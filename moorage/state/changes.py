"""What a decision does to a pool, step by step. A pool's transaction checks and applies these."""

from dataclasses import dataclass

from moorage.events.base import Arrival, Hint, Placement
from moorage.events.control import Extend, Observation
from moorage.state.ledger import AnyLedger


@dataclass(slots=True)
class Advance:
    now_s: float


@dataclass(slots=True)
class Place:
    arrival: Arrival
    placement: Placement


@dataclass(slots=True)
class Reject:
    """Takes no room, but policies learn from it and some objectives stop at it."""

    arrival: Arrival


@dataclass(slots=True)
class Free:
    id: str


@dataclass(slots=True)
class SetObserved:
    id: str
    size: Observation


@dataclass(slots=True)
class RememberBatch:
    id: str
    digest: str


@dataclass(slots=True)
class SetDrained:
    target: str
    drained: bool

    def apply(self, ledger: AnyLedger) -> None:
        ledger.set_drained(self.target, self.drained)


@dataclass(slots=True)
class AddParts:
    extension: Extend

    def apply(self, ledger: AnyLedger) -> None:
        ledger.extend(self.extension)


@dataclass(slots=True)
class SetHint:
    hint: Hint

    def apply(self, ledger: AnyLedger) -> None:
        ledger.hints[self.hint.type] = self.hint


# Changes to the pool itself, as against what it holds.
PoolChange = SetDrained | AddParts | SetHint
Change = Advance | Place | Reject | Free | SetObserved | RememberBatch | PoolChange
