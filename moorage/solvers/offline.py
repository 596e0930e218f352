"""What an offline algorithm is: a function from a pool's whole history to placements."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic

from moorage.events.control import Observation
from moorage.state.ledger import A, P


@dataclass(frozen=True, slots=True)
class Request(Generic[A]):
    """An arrival, with all that the log later says of it."""

    arrival: A
    start_s: float
    end_s: float  # when it was released, or else the last time in the log
    released: bool = False
    observed: Observation | None = None
    # Times alone cannot order a release and an arrival that share one.
    arrivals_before_release: int | None = None


@dataclass(frozen=True, slots=True)
class Plan(Generic[P]):
    """Placements by arrival id, and figures to report beside them, such as a proven bound."""

    placements: Mapping[str, P]
    figures: Mapping[str, float] = field(default_factory=dict)


class UnplannableError(Exception):
    """The algorithm does not apply to this pool; the message says why."""


# Takes an empty ledger, which is its own to use, and the requests in order of arrival.
Planner = Callable[[Any, Sequence[Request[Any]]], Plan[Any]]
