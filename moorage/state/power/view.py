"""A pool's state, as an operator sees it."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from moorage.state.fixed import from_fixed
from moorage.state.power.grid import Grid, in_user_units

MAX_DEVICES_SHOWN = 4_000
MAX_PAIRS_SHOWN = 4_000


def describe(grid: Grid, names: Sequence[str]) -> dict[str, Any]:
    stranded, largest = _stranded(grid), grid.largest_size()
    shown = range(min(len(grid), MAX_DEVICES_SHOWN))
    shed = grid.shed_by_pair
    powers = Counter(shed)
    for a, shared in enumerate(grid.shared):
        powers.update({(a, b): throttled for b, throttled in shared.items() if a < b})
    loaded = sorted((a, b) for a, b in powers if b < len(shown))
    pairs = [
        {"devices": [names[a], names[b]], "power": from_fixed(powers[a, b])}
        | ({"failover_power": from_fixed(grid.shared[a].get(b, 0))} if (a, b) in shed else {})
        for a, b in loaded[:MAX_PAIRS_SHOWN]
    ]
    return {
        "capacity": in_user_units(grid.limits.normal),
        "failover_capacity": in_user_units(grid.limits.failover),
        "placed_power": in_user_units(grid.total_load),
        "stranded_power": in_user_units(sum(stranded)),
        "largest_demand": None if largest is None else from_fixed(largest),
        "devices": [_device(grid, names, device, stranded[device]) for device in shown],
        "pairs": pairs,
        "left_out": {
            "devices": len(grid) - len(shown),
            "pairs": len(powers) - len(pairs),
        },
    }


def _device(grid: Grid, names: Sequence[str], device: int, stranded: int) -> dict[str, Any]:
    failure, throttled = grid.worst_failure(device), grid.throttled_load(device)
    return {
        "id": names[device],
        "load": in_user_units(grid.load[device]),
        "worst_load": in_user_units(throttled + grid.peak[device]),
        "worst_failure": None if failure is None else names[failure],
        "stranded_power": in_user_units(stranded),
    } | ({"throttled_load": in_user_units(throttled)} if grid.shed[device] else {})


def _stranded(grid: Grid) -> list[int]:
    """For each device in service, the free capacity that no demands, however small, could use.

    Some is held back for a failure, and some is more than all the other devices could match.
    """
    spare = [max(grid.spare(d), 0) * (d not in grid.drained) for d in range(len(grid))]
    total = sum(spare)
    return [
        0 if device in grid.drained else max(grid.limits.normal - load - min(own, total - own), 0)
        for device, (load, own) in enumerate(zip(grid.load, spare, strict=True))
    ]
