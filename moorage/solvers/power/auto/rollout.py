"""The last few demands, where what counts is which size will be the first not to fit.

Each candidate pair is simulated up to the first rejection, on the same sampled futures.
"""

from collections.abc import Sequence
from random import Random

import numpy as np
from numpy.typing import NDArray

from moorage.solvers.power.auto.mix import Floats
from moorage.solvers.power.auto.ranking import shared_loads
from moorage.solvers.power.auto.value_function import ValueFunction
from moorage.state.power import Grid, Pair

CANDIDATES = 6
_HORIZON_DEMANDS = 16
_FUTURES = 48
_MAX_STEPS = 2 * _HORIZON_DEMANDS
_DEVICES = 16  # the roomiest, which are all that a rollout uses


def is_nearly_full(grid: Grid, values: ValueFunction) -> bool:
    """Whether the room that is of use would hold only a few more demands."""
    room = grid.rough_room / float(grid.limits.normal)
    useful = np.flatnonzero(room >= values.mix.quantile(0.1))
    if len(useful) > 4 * _DEVICES:
        return False
    spare = sum(grid.spare(device) for device in useful.tolist()) / grid.limits.normal
    return spare / 2 < _HORIZON_DEMANDS * values.mean_size


def best_by_rollout(
    grid: Grid, values: ValueFunction, size: int, candidates: Sequence[Pair]
) -> Pair:
    """The first candidate, unless another places more by over a standard error."""
    roomiest = np.argsort(-grid.rough_room, kind="stable")[:_DEVICES].tolist()
    usable = (device for device in roomiest if grid.rough_room[device] >= 0)
    devices = sorted({*usable, *(end for pair in candidates for end in pair)})
    rollouts = _Rollouts(grid, values, devices, len(candidates) * _FUTURES)
    a, b = np.repeat(np.searchsorted(devices, candidates), _FUTURES, axis=0).T
    rollouts.place(a, b, np.full(len(a), size / grid.limits.normal))
    rng = Random(grid.total_load * 10**6 // grid.limits.normal)  # the same in any unit
    placed = np.zeros(len(a))
    for _ in range(_MAX_STEPS):
        # One size from each slice of the mix, dealt at random: less noise than free draws.
        shares = (np.array(rng.sample(range(_FUTURES), _FUTURES)) + rng.random()) / _FUTURES
        sizes = np.tile(values.mix.quantile(shares), len(candidates))
        rollouts.offer(sizes[rollouts.running])
        placed[rollouts.running] += sizes[rollouts.running]
        if not len(rollouts.running):
            break
    lead = placed.reshape(-1, _FUTURES) - placed[:_FUTURES]
    return candidates[int(np.argmax(lead.mean(axis=1) - lead.std(axis=1) / _FUTURES**0.5))]


class _Rollouts:
    """Copies of some devices, each copy filled greedily by worth until it rejects a demand."""

    def __init__(self, grid: Grid, values: ValueFunction, devices: list[int], count: int) -> None:
        unit = float(grid.limits.normal)
        self.running = np.arange(count)
        self._worth = values.worth
        self._load = np.tile(grid.rough_load[devices] / unit, (count, 1))
        self._peak = np.tile(grid.rough_peak[devices] / unit, (count, 1))
        self._shared = np.tile(shared_loads(grid, devices, devices), (count, 1, 1))

    def offer(self, sizes: Floats) -> None:
        load, peak, size = self._load[self.running], self._peak[self.running], sizes[:, None]
        rollout, before = np.arange(len(sizes)), self._worth(load, peak)
        a = np.argmin(before - self._worth(load + size, np.maximum(peak, size)), axis=1)
        shared = self._shared[self.running, a] + size
        loss = before - self._worth(load + size, np.maximum(peak, shared))
        loss -= self._worth(
            load[rollout, a, None] + size, np.maximum(peak[rollout, a, None], shared)
        )
        loss[rollout, a] = np.inf
        b, fits = np.argmin(loss, axis=1), np.isfinite(loss.min(axis=1))
        self.running = self.running[fits]
        self.place(a[fits], b[fits], sizes[fits])

    def place(self, a: NDArray[np.intp], b: NDArray[np.intp], sizes: Floats) -> None:
        rollout = self.running
        for own, other in ((a, b), (b, a)):
            self._shared[rollout, own, other] += sizes
            self._load[rollout, own] += sizes
            self._peak[rollout, own] = np.maximum(
                self._peak[rollout, own], self._shared[rollout, own, other]
            )
