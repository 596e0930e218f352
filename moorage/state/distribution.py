"""The uncertain size of a job or flow, as a random variable with finitely many outcomes."""

from collections.abc import Iterable, Sequence
from math import fsum, sqrt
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
    def largest(self) -> float:
        return max(self.outcomes)[0]

    @property
    def deviation(self) -> float:
        return sqrt(fsum([(value - self.mean) ** 2 * chance for value, chance in self.outcomes]))

    def over(self, rate: float) -> "RandomSize":
        """The load that this size puts on a machine of that speed, or a link of that capacity."""
        outcomes = [(value / rate, chance) for value, chance in self.outcomes]
        return RandomSize(outcomes, self.mean / rate)

    def split(self, threshold: float) -> Split:
        return Split(
            fsum([value * chance for value, chance in self.outcomes if value < threshold]),
            fsum([value * chance for value, chance in self.outcomes if value >= threshold]),
        )


def chances(weights: Sequence[float] | None, values: Sequence[object]) -> list[float]:
    if weights is None:
        return [1 / len(values)] * len(values)
    total = fsum(weights)
    return [weight / total for weight in weights]
