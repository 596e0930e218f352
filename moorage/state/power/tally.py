"""The power placed before the first rejection, and a bound on it."""

from dataclasses import dataclass

from moorage.state.power.grid import Grid, Limits

DEVICE = 2**60  # one device, in the units of `claimed`


@dataclass(slots=True)
class Tally:
    """A device that carries a size s carries at most `ceiling(s)` in all. So a demand claims at
    least s / ceiling(s) of each of two devices, and every policy has rejected something by the
    time that the claims of the demands offered and not released exceed the devices.
    Claims are on throttled sizes, so the normal capacity is a second limit.
    """

    placed: int = 0  # until the first rejection
    offered: int = 0  # until the claims exceed the devices
    claimed: int = 0
    rejected: bool = False
    exhausted: bool = False

    def offer(self, size: int, shed: int, grid: Grid, *, placed: bool) -> None:
        """What is placed makes its claim through `shift`, as it takes its room."""
        limits, devices = grid.limits, len(grid)
        self.rejected |= not placed
        if not self.rejected:
            self.placed += size
        self.exhausted |= not limits.admits(size, shed)
        self.exhausted |= grid.total_load + 2 * size > devices * limits.normal
        self.exhausted |= self.claimed + claim(size - shed, limits) > devices * DEVICE
        if not self.exhausted:
            self.offered += size
        if not placed:
            self.shift(size - shed, limits, 1)

    def shift(self, size: int, limits: Limits, sign: int) -> None:
        if not self.exhausted:
            self.claimed += sign * claim(size, limits)


def claim(size: int, limits: Limits) -> int:
    if size > limits.largest:
        return 2 * DEVICE
    # Rounding down keeps the bound valid.
    return 2 * size * DEVICE // limits.ceiling(size)
