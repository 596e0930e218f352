"""How wrong stated sizes have been: observed sizes over their stated means, above all the tail."""

from math import exp, frexp, log
from typing import Any

_HALVED_AT = 4096  # observations
_MIN_EVIDENCE = 5
_LEAST_RATIO, _LARGEST_RATIO = 0.25, 64.0
_LARGEST_EXPONENT = 600.0


class Overruns:
    """A fading histogram, with two bins to a doubling."""

    def __init__(self) -> None:
        self._bins: dict[int, tuple[float, float]] = {}  # a count, and the sum of the ratios
        self._outcomes: list[tuple[float, float]] = []

    def note(self, stated: float, observed: float) -> None:
        ratio = min(max(observed / stated, _LEAST_RATIO), _LARGEST_RATIO)
        mantissa, exponent = frexp(ratio)
        key = 2 * exponent + (mantissa >= 0.7)
        count, total = self._bins.get(key, (0.0, 0.0))
        self._bins[key] = count + 1, total + ratio
        if sum(count for count, _ in self._bins.values()) >= _HALVED_AT:
            self._bins = {key: (n / 2, total / 2) for key, (n, total) in self._bins.items()}
        self._summarise()

    def _summarise(self) -> None:
        seen = sum(count for count, _ in self._bins.values())
        outcomes = [(total / count, count / seen) for count, total in self._bins.values() if count]
        self._outcomes = outcomes if seen >= _MIN_EVIDENCE else []

    def sure_load(self, mean: float, theta: float) -> float:
        """What weighs as much in E[exp(θ · load)] as this load, were it as wrong as others."""
        if not self._outcomes:
            return 0.0
        step = min(theta * mean, _LARGEST_EXPONENT / _LARGEST_RATIO)
        if step < 1e-9:
            return mean * sum(ratio * chance for ratio, chance in self._outcomes)
        return (
            mean * log(sum(chance * exp(step * ratio) for ratio, chance in self._outcomes)) / step
        )

    def dump_state(self) -> list[Any]:
        return [(key, *pair) for key, pair in self._bins.items()]

    def load_state(self, state: list[Any]) -> None:
        self._bins = {key: (n, total) for key, n, total in state}
        self._summarise()
