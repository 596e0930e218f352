"""A lower bound on the makespan, kept up to date as jobs come and go."""

from collections.abc import Sequence

from sortedcontainers import SortedList

from moorage.state.fixed import from_fixed


class LeastDemand:
    """The least that the live jobs ask for, however they are placed. It is in fixed point."""

    def __init__(self) -> None:
        self.work = 0  # load times speed
        self._load = 0  # of jobs with `sizes` or `options`, to which speeds may mean nothing
        self._sizes: SortedList[int] = SortedList()  # of jobs with a `size`
        self._peaks: SortedList[int] = SortedList()  # of jobs with `sizes` or `options`

    def __len__(self) -> int:
        return len(self._sizes) + len(self._peaks)

    def shift_related(self, size: int, sign: int) -> None:
        self.work += sign * size
        (self._sizes.add if sign > 0 else self._sizes.remove)(size)

    def shift_listed(self, ways: Sequence[Sequence[tuple[int, float]]], sign: int) -> None:
        """Each way is its mean loads, each with the speed of its machine."""
        self.work += sign * round(min(sum(load * speed for load, speed in way) for way in ways))
        self._load += sign * min(sum(load for load, _ in way) for way in ways)
        peak = min(max((load for load, _ in way), default=0) for way in ways)
        (self._peaks.add if sign > 0 else self._peaks.remove)(peak)

    def typical_size(self) -> float:
        """The size assumed for a job that gives none: the mean of the others, or else 1."""
        return from_fixed(self.work) / len(self) if self.work else 1.0

    def makespan(self, machines: int, total_speed: float, top_speed: float) -> float:
        """All the work must be done, and the largest job must run somewhere."""
        return max(
            from_fixed(self.work) / total_speed,
            from_fixed(self._load) / machines,
            from_fixed(self._sizes[-1]) / top_speed if self._sizes else 0.0,
            from_fixed(self._peaks[-1]) if self._peaks else 0.0,
        )
