"""OffMinFailoverAlg of Mellou, Molinaro and Zhou (Section 4): all demands, on few devices.

Round the sizes to T types, solve the configuration LP, round its solution, match the devices, and
place what is left. That takes LP + O(DT) devices if none holds more than D demands (Theorem 19).
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from moorage.solvers.power.configurations import DemandType, solve_configuration_lp
from moorage.solvers.power.match_configs import match_configs
from moorage.state.power import Grid, Limits, Pair

_MAX_TYPES = 64
_MAX_BUNDLES_PER_DEVICE = 64
# The paper rounds up, at a cost of up to T devices. The others often do better.
_ROUNDINGS: tuple[Callable[[float], int], ...] = (math.ceil, round, math.floor, lambda _: 0)


class Packing(NamedTuple):
    devices: int
    pairs: list[Pair]  # by demand, on devices numbered from 0, the fullest first


class _Bundle(NamedTuple):
    """Demands that go on one pair together."""

    size: int
    demands: list[int]


def minimise_devices(sizes: Sequence[int], limits: Limits) -> Packing:
    """Each size must fit on an empty pair."""
    groups = _group(_bundle(sizes, limits), max_types=min(_MAX_TYPES, 2 * math.isqrt(len(sizes))))
    types = [DemandType(group[-1].size, len(group)) for group in groups]
    fractional = solve_configuration_lp(types, limits) if types else {}
    packings = []
    for rounding in _ROUNDINGS:
        devices = [
            configuration
            for configuration, count in fractional.items()
            for _ in range(rounding(round(count, 6)))
        ]
        matched = match_configs(devices, [len(group) for group in groups])
        placed = {
            demand: pair
            for group, pairs in zip(groups, matched, strict=True)
            for bundle, pair in zip(reversed(group), pairs, strict=False)
            for demand in bundle.demands
        }
        packings.append(_complete(placed, sizes, limits))
    return min(packings, key=lambda packing: packing.devices)


def _bundle(sizes: Sequence[int], limits: Limits) -> list[_Bundle]:
    """Ascending bundles. Small demands are joined, since a device has only so many partners."""
    partners = min(max(2, sum(sizes) // limits.normal), _MAX_BUNDLES_PER_DEVICE)
    limit = min(limits.normal // partners, limits.failover // (partners + 1))
    bundles: list[_Bundle] = []
    for demand in _largest_first(sizes):
        size = sizes[demand]
        if bundles and bundles[-1].size + size <= limit:
            bundles[-1].demands.append(demand)
            bundles[-1] = _Bundle(bundles[-1].size + size, bundles[-1].demands)
        elif size:
            bundles.append(_Bundle(size, [demand]))
    return sorted(bundles)


def _group(bundles: list[_Bundle], max_types: int) -> list[list[_Bundle]]:
    """Linear grouping: runs of about equal length, each to be rounded up to its largest."""
    exact = len({bundle.size for bundle in bundles}) <= max_types
    length = 1 if exact else math.ceil(len(bundles) / max_types)
    groups: list[list[_Bundle]] = []
    for bundle in bundles:
        if not groups or (len(groups[-1]) >= length and bundle.size > groups[-1][-1].size):
            groups.append([])
        groups[-1].append(bundle)
    return groups


def _complete(placed: dict[int, Pair], sizes: Sequence[int], limits: Limits) -> Packing:
    """Place the rest by best fit, largest first, opening a device only when nothing fits."""
    opened = sorted({device for pair in placed.values() for device in pair})
    number = {device: index for index, device in enumerate(opened)}
    pairs = {demand: (number[a], number[b]) for demand, (a, b) in placed.items()}
    grid = Grid(limits, len(opened))
    for demand, pair in pairs.items():
        grid.shift(pair, sizes[demand])
    for demand in _largest_first(sizes):
        if demand not in pairs:
            size = sizes[demand]
            while (found := grid.tightest_pair(size)) is None:
                grid.grow(1)
            pairs[demand] = found
            grid.shift(found, size)
    rank = {device: index for index, device in enumerate(_largest_first(grid.load))}
    ends = (pairs[demand] for demand in range(len(sizes)))
    return Packing(len(grid), [(min(rank[a], rank[b]), max(rank[a], rank[b])) for a, b in ends])


def _largest_first(amounts: Sequence[int]) -> list[int]:
    return sorted(range(len(amounts)), key=amounts.__getitem__, reverse=True)
