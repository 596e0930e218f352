"""The pairs on which a demand destroys the least worth."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from moorage.solvers.power.auto.mix import Floats
from moorage.solvers.power.auto.value_function import ValueFunction
from moorage.state.power import Grid, Pair

_ANCHORS = 6
_PARTNERS = 12  # beyond those that an anchor has already
_MAX_PARTNERS = 256
# Worth alone would spread demands over every device, and leave none for a rare large one. So
# opening a device costs up to this many mean demands, as the spare capacity on open ones grows.
_OPENING_COST = 0.25
# Among near equals: fuller devices, then emptier pairs.
_FULLER_FIRST = 0.01
_EMPTIER_PAIR_FIRST = 0.01
_IDLE_COUNTS_AS_SHARING = 0.05  # so that a few small demands leave whole devices free


def ranked_pairs(grid: Grid, values: ValueFunction, size: int, shed: int) -> Iterator[Pair]:
    """The most promising pairs that take `size`, best first, and no two of them alike."""
    unit, idle = float(grid.limits.normal), grid.idle()
    in_use = np.flatnonzero((grid.rough_room >= float(size - shed)) & (grid.rough_load > 0))
    devices = np.concatenate([in_use, idle[:2]])  # idle devices are all alike
    if len(devices) < 2:
        return
    share = size / unit
    load, peak = grid.rough_load[devices] / unit, grid.rough_peak[devices] / unit
    # What a device sheds in a failure makes up for as much of its peak.
    throttled, relief = (size - shed) / unit, grid.rough_shed[devices] / unit
    net_peak = np.maximum(peak - relief, 0)

    def worth_after(ends: NDArray[np.intp], shared: Floats | float) -> Floats:
        highest = np.maximum(peak[ends], shared + throttled) - relief[ends] - shed / unit
        return values.worth(load[ends] + share, np.maximum(highest, 0))

    spare = values.spare(load, net_peak)
    before = values.worth(load, net_peak) + _FULLER_FIRST * share * spare * 2 * values.mix.sizes[-1]
    before[len(in_use) :] += _EMPTIER_PAIR_FIRST * share * _IDLE_COUNTS_AS_SHARING
    if len(idle) > 2:  # the last two must not be left without partners
        open_spare = spare[:-2].sum()
        before[-2:] += _OPENING_COST * values.mean_size * open_spare / (open_spare + len(idle))

    # Shortlist devices by their loss with a new partner, then count what they really share.
    alone = before - worth_after(np.arange(len(devices)), 0)
    order = np.argsort(alone, kind="stable")
    anchors = order[:_ANCHORS, None]
    known = max(len(grid.shared[device]) for device in devices[order[:_ANCHORS]])
    partners = order[: min(known + _PARTNERS, _MAX_PARTNERS)]
    ends = devices[partners].tolist()
    shared = shared_loads(grid, ends[:_ANCHORS], ends)
    loss = _EMPTIER_PAIR_FIRST * share * shared
    for end in (anchors, partners):
        loss += before[end] - worth_after(end, shared)

    seen = set()
    for position in np.argsort(loss, axis=None, kind="stable").tolist():
        anchor, partner = divmod(position, len(ends))
        a, b = sorted((ends[anchor], ends[partner]))
        if anchor < partner and grid.fits((a, b), size, shed):
            state = (
                *sorted((grid.load[d], grid.peak[d]) for d in (a, b)),
                grid.shared[a].get(b),
            )
            if state not in seen:
                seen.add(state)
                yield a, b


def shared_loads(grid: Grid, rows: Sequence[int], columns: Sequence[int]) -> Floats:
    """What each of `rows` shares with each of `columns`, as a share of a device's capacity."""
    loads = [[grid.shared[a].get(b, 0) for b in columns] for a in rows]
    return np.array(loads, dtype=np.float64) / float(grid.limits.normal)
