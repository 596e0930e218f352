"""The VMs in the covers of the online covering algorithm, and the test of Algorithm 5."""

import math
from array import array
from bisect import bisect_left
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from moorage.events.hosts import Forecast
from moorage.solvers.hosts.weights import HOST

# Methods import numpy themselves: it is slow to load, and most elastic pools do without.
if TYPE_CHECKING:
    import numpy as np

Floats: TypeAlias = "np.typing.NDArray[np.float64]"

_CELLS_AT_ONCE = 16_384
_REMEMBERED_SPANS = 20


class Member(NamedTuple):
    copy: int
    end_s: float
    weight: int


class PredictedLoad(NamedTuple):
    """The predicted load at the moments of a VM's life that can decide its copy."""

    times_s: Floats
    weights: Floats


class LoadCurve:
    def __init__(self, forecast: Forecast | None) -> None:
        import numpy as np

        self._start_s = (forecast and forecast.start) or 0.0
        self._step_s = (forecast and forecast.step) or 1.0
        # No pool is this large, and sums must stay where floats hold whole numbers.
        self._weights = np.minimum((forecast and forecast.load) or [], 1e5) * HOST
        self._lows_from = lru_cache(_REMEMBERED_SPANS)(partial(_new_lows, self._weights))

    def during(self, start_s: float, end_s: float, most_moments: int) -> PredictedLoad | None:
        """None where the forecast does not cover the start. Later steps it lacks are ignored."""
        import numpy as np

        first = math.floor((start_s - self._start_s) / self._step_s)
        if not 0 <= first < len(self._weights):
            return None
        last = min(math.ceil((end_s - self._start_s) / self._step_s), len(self._weights))
        steps = max(last - first, 1)
        # Spans are powers of two, so that the VMs of one step share a few scans of the forecast.
        lows = self._lows_from(first, 1 << (steps - 1).bit_length())
        lows = lows[: np.searchsorted(lows, steps)]
        lows = lows[:: -math.ceil(len(lows) / most_moments)][::-1]
        times_s = np.maximum(self._start_s + (first + lows) * self._step_s, start_s)
        return PredictedLoad(times_s, self._weights[first + lows])


def _new_lows(weights: Floats, first: int, steps: int) -> "np.typing.NDArray[np.intp]":
    """The load already placed only falls with time, so a step matters only if it is a new low."""
    import numpy as np

    lowest = np.minimum.accumulate(weights[first : first + steps])
    return np.flatnonzero(np.diff(lowest, prepend=np.inf))


class Covers:
    def __init__(self, members: list[Member]) -> None:
        self._members = sorted(members)
        self._columns = [array("d", (m[field] for m in self._members)) for field in range(3)]
        self._weight = sum(member.weight for member in members)

    @property
    def copies(self) -> int:
        return self._members[-1].copy + 1 if self._members else 1

    def add(self, member: Member) -> None:
        at = bisect_left(self._members, member)
        self._members.insert(at, member)
        for column, value in zip(self._columns, member, strict=True):
            column.insert(at, value)
        self._weight += member.weight

    def remove(self, member: Member) -> None:
        at = bisect_left(self._members, member)
        del self._members[at]
        for column in self._columns:
            del column[at]
        self._weight -= member.weight

    def unchanging(self, weight: int) -> PredictedLoad:
        """The forecast that the load stays as it is, with a VM of this weight added."""
        import numpy as np

        return PredictedLoad(np.array([-math.inf]), np.array([float(self._weight + weight)]))

    def first_to_accept(self, predicted: PredictedLoad, stride: int, threshold: int) -> int:
        """The least i with v(t) - i·stride - rejected(i, t) ≤ threshold at some predicted time t.

        Copy i, counted from 0, has rejected exactly what the copies after it hold.
        """
        import numpy as np

        copies, ends_s, weights = map(np.frombuffer, self._columns)
        width = len(predicted.times_s) + 1
        moments_alive = np.searchsorted(predicted.times_s, ends_s)

        def loads(rows: int, cells: Any, members: slice) -> Floats:
            """At each moment, the load of the members in each row and in those before it."""
            ending = np.bincount(cells, weights[members], rows * width).reshape(rows, width)
            return ending[:, :0:-1].cumsum(1, np.float64)[:, ::-1].cumsum(0)

        unrejected = predicted.weights - loads(1, moments_alive, slice(None))[0]
        copy = counted = 0
        while True:
            rows = max(1, min(_CELLS_AT_ONCE // width, self.copies - copy))
            block = slice(counted, bisect_left(self._members, (copy + rows,), counted))
            row_of = np.maximum(copies[block] - copy, 0).astype(np.intp)
            table = unrejected + loads(rows, row_of * width + moments_alive[block], block)
            excess = table.min(1) - np.arange(copy, copy + rows) * stride - threshold
            if excess.min() <= 0:
                return copy + int((excess <= 0).argmax())
            # Each further copy lowers the excess by at most one stride.
            copy += rows - 1 + math.ceil(excess[-1] / stride)
            unrejected, counted = table[-1], block.stop
