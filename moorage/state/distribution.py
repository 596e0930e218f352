"""The uncertain size of a job or flow, as a random variable with finitely many outcomes."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import accumulate
from math import fsum, pi, sqrt
from typing import NamedTuple

from moorage.events.sizes import Distribution, Size


class Split(NamedTuple):
    """The two parts of a mean (Eberle et al., Definition 1.5)."""

    truncated: float  # E[X · 1(X < τ)]
    exceptional: float  # E[X · 1(X ≥ τ)]


class RandomSize(NamedTuple):
    outcomes: Sequence[tuple[float, float]]  # (value, chance), with chances that sum to 1
    mean: float

    @classmethod
    def of(cls, size: Size) -> "RandomSize":
        if not isinstance(size, Distribution):
            return cls(((size, 1.0),), size)
        return cls.with_outcomes(zip(size.values, chances(size.weights, size.values), strict=True))

    @classmethod
    def with_outcomes(cls, outcomes: Iterable[tuple[float, float]]) -> "RandomSize":
        possible = [outcome for outcome in outcomes if outcome[1] > 0]
        return cls(possible, fsum([value * chance for value, chance in possible]))

    @property
    def deviation(self) -> float:
        """The standard deviation if the size is normal, but not swayed by one remote outcome."""
        distances = [abs(value - self.mean) * chance for value, chance in self.outcomes]
        return sqrt(pi / 2) * fsum(distances)

    def over(self, rate: float) -> "RandomSize":
        """The load that this size puts on a machine of that speed, or a link of that capacity."""
        outcomes = [(value / rate, chance) for value, chance in self.outcomes]
        return RandomSize(outcomes, self.mean / rate)


class Splitter:
    """Splits one size at any threshold, for any speed or capacity, in logarithmic time."""

    def __init__(self, size: RandomSize) -> None:
        self.mean = size.mean
        outcomes = sorted(size.outcomes)
        self._values = [value for value, _ in outcomes]
        shares = [value * chance for value, chance in outcomes]
        self._below = list(accumulate(shares, initial=0.0))
        self._from = list(accumulate(reversed(shares), initial=0.0))[::-1]

    def split(self, threshold: float, rate: float = 1.0) -> Split:
        """The parts of size / rate."""
        cut = len(self._values)
        if self._values[-1] / rate >= threshold:
            cut = bisect_left(self._values, threshold, key=lambda value: value / rate)
        return Split(self._below[cut] / rate, self._from[cut] / rate)


def chances(weights: Sequence[float] | None, values: Sequence[object]) -> list[float]:
    if weights is None:
        return [1 / len(values)] * len(values)
    total = fsum(weights)
    return [weight / total for weight in weights]
