"""Offline density: at the busiest moment, fill hosts with VMs that start and end nearly together.

Buchbinder et al., Online Virtual Machine Allocation with Predictions, Algorithm 2. Host time is at
most c times the load's plus O(Σ √(load · log μ)), where c is 1 for uniform sizes and at most 2
otherwise (Theorem 3.5).
"""

import math
from collections.abc import Iterator, Sequence

from moorage.solvers.hosts.offline.covering import covering
from moorage.solvers.hosts.offline.intervals import Interval, uniform_weight
from moorage.solvers.hosts.weights import HOST, full_load


def density(intervals: Sequence[Interval]) -> Iterator[list[Interval]]:
    scheduled: set[int] = set()
    for members in _dense_sets([i for i in intervals if i.end_s > i.start_s and i.weight]):
        scheduled.update(interval.first for interval in members)
        yield members
    yield from covering([interval for interval in intervals if interval.first not in scheduled])


def _dense_sets(intervals: Sequence[Interval]) -> Iterator[list[Interval]]:
    """Every set of Lemma 3.4 at a peak is taken before the next is sought; the proof allows it."""
    import numpy as np  # slow to load

    if not intervals:
        return
    full = full_load(uniform_weight(intervals) or HOST)
    *_, starts_s, ends_s, weights = np.array(intervals, dtype=np.float64).T.copy()
    log_lengths = np.log(ends_s - starts_s)
    shortest = log_lengths.min()
    least_peak = 2 + 4 * (log_lengths.max() - shortest)
    moments_s = np.unique(starts_s)
    begins, ends = np.searchsorted(moments_s, starts_s), np.searchsorted(moments_s, ends_s)
    steps = np.bincount(begins, weights, len(moments_s) + 1)
    steps -= np.bincount(ends, weights, len(moments_s) + 1)
    while True:
        loads = np.cumsum(steps)
        peak = int(loads.argmax())
        if loads[peak] < least_peak * full:
            return
        epsilon = math.sqrt(least_peak * full / loads[peak])
        running = np.flatnonzero(ends[: np.searchsorted(begins, peak, "right")] > peak)
        by_length = (log_lengths[running] - shortest) // math.log1p(epsilon)
        least_length_s = np.exp(shortest + by_length * math.log1p(epsilon))
        by_start = (moments_s[peak] - starts_s[running]) // (epsilon * least_length_s)
        classes = (by_length * (by_start.max() + 1) + by_start).astype(np.int64)
        dense = np.flatnonzero(np.bincount(classes, weights[running]) >= full)
        if not len(dense):
            return
        for number in dense:
            rows = {intervals[row].first: row for row in running[classes == number].tolist()}
            for members in _full_hosts([intervals[row] for row in rows.values()], full):
                for interval in members:
                    row = rows[interval.first]
                    steps[begins[row]] -= interval.weight
                    steps[ends[row]] += interval.weight
                    ends[row] = 0  # so that it never runs again
                yield members


def _full_hosts(alike: list[Interval], full: int) -> Iterator[list[Interval]]:
    """Taken widest first, a set that the next VM overflows is at least max(1/2, 1 - β) full."""
    alike.sort(key=lambda interval: (interval.weight, interval.end_s))
    left = sum(interval.weight for interval in alike)
    while left >= full:
        members, room = [], full
        while alike and alike[-1].weight <= room:
            members.append(alike.pop())
            room -= members[-1].weight
        left -= full - room
        yield members
