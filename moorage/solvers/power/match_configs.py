"""MatchConfigs: Algorithm 3 of Mellou, Molinaro and Zhou, but for its last step.

It joins devices whose configurations have a slot of the same type, at most once for each pair. With
T types and at most D slots to a device, the demands left over have a size of O(DT) (Theorem 17).
"""

from collections.abc import Iterator, Sequence

from sortedcontainers import SortedList

from moorage.solvers.power.configurations import Configuration
from moorage.state.power import Pair

Slots = list[tuple[int, int]]  # (how many of one type, device)


def match_configs(devices: Sequence[Configuration], demands: Sequence[int]) -> list[list[Pair]]:
    """For each type t, the pairs for as many of its `demands[t]` demands as could be matched."""
    slots: list[Slots] = [[] for _ in demands]
    wanted = [2 * count for count in demands]
    for device, configuration in enumerate(devices):
        for demand_type, count in configuration:
            if kept := min(count, wanted[demand_type]):
                slots[demand_type].append((kept, device))
                wanted[demand_type] -= kept
    taken: set[Pair] = set()
    # Large types go first, so that what is left over is small.
    return [list(_join(*_halve(of_type), taken)) for of_type in reversed(slots)][::-1]


def _halve(slots: Slots) -> tuple[Slots, Slots]:
    """Two sides whose totals differ by no more than one device's slots."""
    sides: tuple[Slots, Slots] = ([], [])
    totals = [0, 0]
    for count, device in sorted(slots, reverse=True):
        lighter = totals.index(min(totals))
        sides[lighter].append((count, device))
        totals[lighter] += count
    return sides


def _join(left: Slots, right: Slots, taken: set[Pair]) -> Iterator[Pair]:
    waiting = SortedList(right)
    for count, device in left:
        for _ in range(count):
            for free, partner in reversed(waiting):
                pair = (min(device, partner), max(device, partner))
                if pair not in taken:
                    taken.add(pair)
                    waiting.remove((free, partner))
                    if free > 1:
                        waiting.add((free - 1, partner))
                    yield pair
                    break
