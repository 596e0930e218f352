"""What the audit needs to know of a pool kind. Models are written to be plainly right, not fast."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import Any

from moorage.events.base import Placement


class Violation(Exception):
    """A decision breaks a constraint or the contract."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Violation(otherwise)


@lru_cache(maxsize=4096)
def exact(amount: float) -> int:
    """The amount as written, in billionths."""
    return round(Fraction(repr(amount)) * 10**9)


class PoolModel(ABC):
    """A subclass is built from its kind's declaration."""

    @abstractmethod
    def add(self, arrival: Any, placement: Placement) -> None:
        """Record a placement, then raise `Violation` if any constraint is broken."""

    @abstractmethod
    def remove(self, arrival: Any, placement: Placement) -> None: ...

    @abstractmethod
    def parts(self, arrival: Any, placement: Placement) -> Iterable[str]:
        """The names that, if drained, forbid this placement."""

    @abstractmethod
    def has_room(self, arrival: Any, drained: set[str]) -> bool:
        """Whether some place was open to an arrival that was rejected."""

    def extend(self, extension: Any) -> None:
        raise Violation("this kind of pool cannot be extended")
