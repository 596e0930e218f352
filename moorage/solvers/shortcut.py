"""The cheap rule of a pool kind, which takes over when an event has used up its policy's work."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic

from moorage.solvers.policy import L
from moorage.state.ledger import A, P


class Shortcut(ABC, Generic[L, A, P]):
    """Serves one pass over `arrivals`, in a trial. The place that it finds is usually taken.

    A pool that only fills up lets it remember what did not fit.
    """

    def __init__(self, ledger: L, arrivals: Sequence[A]) -> None:
        self.ledger = ledger

    @abstractmethod
    def find(self, arrival: A) -> P | None:
        """A placement that passes `check`. Like the ledger's own search, it must miss none."""

    def forget(self) -> None:
        """Something was lifted, so what did not fit may now."""


AnyShortcut = Shortcut[Any, Any, Any]
