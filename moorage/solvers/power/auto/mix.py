"""What sizes to expect, from those seen. Sizes here are shares of a device's capacity."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

CELLS = 100  # to a device, unless all demands are small
_MIN_CELLS_TO_LARGEST = 20
_UNSEEN_DEMANDS = 2  # imagined, and spread evenly over all sizes
_BLUR = 0.2


class Mix(NamedTuple):
    """A size is k cells with probability `chances[k - 1]`."""

    cell: float
    chances: Floats

    @property
    def sizes(self) -> Floats:
        return self.cell * np.arange(1, len(self.chances) + 1, dtype=np.float64)

    def quantile(self, shares: Floats | float) -> Floats:
        return np.asarray(self.sizes[np.searchsorted(self.chances.cumsum()[:-1], shares)])


def learn_mix(seen: Sequence[float], largest: float) -> Mix:
    """A smoothed histogram of sizes above zero, none of them above `largest`."""
    count = len(seen)
    # The next size may well exceed the largest of a few.
    top = min(largest, max(seen) * (1 + 1.2 / (count + 3)))
    cell = min(1 / CELLS, top / _MIN_CELLS_TO_LARGEST)
    cells = np.arange(round(top / cell))
    nearest = np.clip(np.rint(np.divide(seen, cell)).astype(int) - 1, 0, cells[-1])
    # Sizes that repeat come from a catalogue, and will repeat exactly. Others are blurred.
    novelty = float(np.sum(np.unique(seen, return_counts=True)[1] == 1)) / count
    width = _BLUR * len(cells) * novelty * count**-0.2 + 1e-3
    kernel = np.maximum(0, 1 - ((cells[:, None] - cells) / (2.5 * width)) ** 2) ** 2
    weights = (kernel / kernel.sum(axis=0) * np.bincount(nearest, minlength=len(cells))).sum(axis=1)
    weights += _UNSEEN_DEMANDS / len(cells)
    return Mix(cell, weights / weights.sum())
