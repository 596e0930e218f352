"""Configuration balancing, as the algorithms see it: requests, resources and an oracle."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, TypeVar

from moorage.state.ledger import A, P

R = TypeVar("R")

# Resources are numbered from 0. This further one collects the exceptional parts of all requests.
EXCEPTIONAL = -1

Loads = Mapping[int, float]  # by resource
Cost = Callable[[int, float], float]  # of adding a load to a resource; it grows with the load


def add_loads(total: dict[int, float], more: Loads) -> None:
    for resource, load in more.items():
        total[resource] = total.get(resource, 0.0) + load


class Problem(ABC, Generic[A, R, P]):
    """A request is an arrival made ready for arithmetic, and a placement is a configuration."""

    @abstractmethod
    def resource_count(self) -> int: ...

    @abstractmethod
    def request(self, arrival: A) -> R: ...

    @abstractmethod
    def least_peak(self, request: R) -> float:
        """The least E[max X] of any open configuration, or `inf`. It bounds E[OPT] from below."""

    @abstractmethod
    def charge(self, request: R, placement: P, threshold: float) -> Loads:
        """E[Xᵀ] on each resource, and E[max Xᴱ] on `EXCEPTIONAL`."""

    @abstractmethod
    def cheapest(self, request: R, threshold: float, cost: Cost) -> P | None:
        """The open configuration whose charge costs least, among those with E[max X] ≤ τ."""

    @abstractmethod
    def effort(self, requests: Sequence[R], threshold: float) -> int:
        """About how many resources one call of `cheapest_at` looks at."""

    def cheapest_at(self, requests: Sequence[R], threshold: float, prices: Loads) -> list[P | None]:
        """`cheapest` for many requests, when a load costs its resource's price per unit."""

        def cost(resource: int, load: float) -> float:
            return prices.get(resource, 0.0) * load

        return [self.cheapest(request, threshold, cost) for request in requests]

    def peak(self, request: R, placement: P) -> float:
        """E[max X], which is all exceptional at a threshold of zero."""
        return self.charge(request, placement, 0.0).get(EXCEPTIONAL, 0.0)
