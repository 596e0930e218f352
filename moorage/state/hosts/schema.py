"""Resource vectors, each packed into one integer so that it adds and compares in a single step."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

from moorage.events.reasons import Invalid, InvalidEvent, suggestion
from moorage.state.fixed import from_fixed, to_fixed

# An amount takes 80 bits, so the sum over any pool leaves a lane's top bit clear.
_LANE_BITS = 120
_LANE = (1 << _LANE_BITS) - 1
_CACHED_VECTORS = 4096

Shares = tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Shape:
    """What a VM asks for."""

    vector: int
    shares: Shares
    size: float  # the largest share, which is the paper's w


class ResourceSchema:
    """A pool's resources, each measured against the most that any one host has of it."""

    def __init__(self, largest: Mapping[str, int]) -> None:
        self.largest = dict(largest)
        self.guard = sum(1 << (_LANE_BITS * (lane + 1) - 1) for lane in range(len(largest)))
        # Rounding keeps order, so shares never hide a fit; but past 2^52 they may feign one.
        self.shares_are_exact = max(largest.values(), default=0) < 2**52
        self._shifts = {name: lane * _LANE_BITS for lane, name in enumerate(largest)}
        self._shapes: dict[tuple[tuple[str, float], ...], Shape] = {}
        self._last_resources: Mapping[str, float] = {}
        self._last_shape = Shape(0, (), 0.0)
        self.shares = lru_cache(_CACHED_VECTORS)(self._shares)

    def widened(self, hosts: Iterable[Mapping[str, float]]) -> "ResourceSchema":
        """The space that also holds these hosts. Vectors packed earlier keep their meaning."""
        largest = dict(self.largest)
        for resources in hosts:
            for name, amount in resources.items():
                largest[name] = max(largest.get(name, 0), to_fixed(amount))
        return self if largest == self.largest else ResourceSchema(largest)

    def pack(self, resources: Mapping[str, float]) -> int:
        return sum(to_fixed(amount) << self._shifts[name] for name, amount in resources.items())

    def unpack(self, vector: int) -> list[int]:
        """Fixed-point amounts, in the order of `largest`."""
        return [vector >> shift & _LANE for shift in self._shifts.values()]

    def amounts(self, vector: int) -> dict[str, float]:
        return dict(zip(self.largest, map(from_fixed, self.unpack(vector)), strict=True))

    def holds(self, free: int, need: int) -> bool:
        """Whether no resource is short: subtracting too much clears the top bit of its lane."""
        return ((free | self.guard) - need) & self.guard == self.guard

    def shape(self, resources: Mapping[str, float]) -> Shape:
        """Raises `InvalidEvent` for a resource that no host has."""
        # An arrival is admitted, chosen for, checked and placed in a row.
        if resources is not self._last_resources:
            key = tuple(resources.items())
            self._last_shape = self._shapes.get(key) or self._learn(key, resources)
            self._last_resources = resources
        return self._last_shape

    def _learn(self, key: tuple[tuple[str, float], ...], resources: Mapping[str, float]) -> Shape:
        for name in resources:
            if name not in self.largest:
                known, hint = ", ".join(self.largest), suggestion(name, self.largest)
                message = f"resources: {name!r} is not one of {known}{hint}"
                raise InvalidEvent(Invalid.UNKNOWN_RESOURCE, message, field=f"resources.{name}")
        if len(self._shapes) >= _CACHED_VECTORS:
            self._shapes.clear()
        vector = self.pack(resources)
        shares = self._shares(vector)
        shape = self._shapes[key] = Shape(vector, shares, max(shares))
        return shape

    def _shares(self, vector: int) -> Shares:
        pairs = zip(self.unpack(vector), self.largest.values(), strict=True)
        return tuple([amount / (most or 1) for amount, most in pairs])
