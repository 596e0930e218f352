"""Why a demand does not fit."""

from collections.abc import Sequence, Set
from heapq import nlargest

from moorage.events.reasons import Reason, Rejected, reason
from moorage.state.fixed import from_fixed
from moorage.state.power.grid import Grid, Opening, Pair, in_user_units


def why_not_pair(grid: Grid, names: Sequence[str], pair: Pair, size: int, shed: int) -> Reason:
    """For a pair that does not take `size`."""
    for device in pair:
        if device in grid.drained:
            message = f"device {names[device]!r} is drained"
            return reason(Rejected.DRAINED, message, at=names[device])
    return _overload(grid, names, pair, size, shed, f"on {_both(names, pair)}")


def why_nowhere(
    grid: Grid, names: Sequence[str], size: int, shed: int, set_aside: frozenset[int]
) -> Reason:
    """For a size that no pair takes. The nearest miss is the pair that takes the most."""
    nearest, undrained = grid.widest(), grid.widest(set_aside)
    if shed:
        nearest, undrained = (_widest_for(grid, size, off) for off in (grid.drained, set_aside))
    if undrained is None:
        left = "other " if set_aside else ""
        return reason(Rejected.CAPACITY, f"the pool has no {left}pair of devices")
    if nearest is not None and (size - shed > undrained.size or _lacks(grid, undrained.pair, size)):
        where = f"no pair has room; on the nearest, {_both(names, nearest.pair)}"
        return _overload(grid, names, nearest.pair, size, shed, where)
    largest = grid.largest_size() or 0
    at = names[min(grid.drained.intersection(undrained.pair))]
    if nearest is None:
        message = f"fewer than two devices are in service; {at!r} is drained"
    else:
        message = (
            f"the demand would fit on {_both(names, undrained.pair)}, but {at!r} is drained; "
            f"the devices in service take at most {_figure(2 * largest)}"
        )
    return reason(
        Rejected.DRAINED,
        message,
        at=at,
        shortfall=from_fixed(size - largest),
        largest_demand=from_fixed(largest),
    )


def _lacks(grid: Grid, pair: Pair, size: int) -> bool:
    """Whether it is short in normal running."""
    return size > min(map(grid.normal_spare, pair))


def _widest_for(grid: Grid, size: int, closed: Set[int]) -> Opening | None:
    """For a throttled size: the widest pair that can carry it normally, or else the emptiest."""
    devices = [device for device in range(len(grid)) if device not in closed]
    able = {device for device in devices if size <= grid.normal_spare(device)}
    able.update(nlargest(2, devices, key=grid.normal_spare))
    return grid.search_widest(set(range(len(grid))) - able)


def _overload(
    grid: Grid, names: Sequence[str], pair: Pair, size: int, shed: int, where: str
) -> Reason:
    """Names the limit that a growing demand would meet first on this pair."""
    shared = grid.shared[pair[0]].get(pair[1], 0)
    device, partner = min(pair, pair[::-1], key=lambda ends: grid.room(ends[0], shared))
    room = grid.room(device, shared)
    is_normal = _lacks(grid, pair, size) if shed else room == grid.normal_spare(device)
    if is_normal and shed:
        device = min(pair, key=grid.normal_spare)
    details: dict[str, object] = {"at": names[device]}
    if is_normal:
        load = grid.load[device] + size
        code, field, limit, when = Rejected.NORMAL_POWER, "capacity", grid.limits.normal, ""
    else:
        code, field, limit = Rejected.FAILOVER_POWER, "failover_capacity", grid.limits.failover
        worst, throttled = grid.worst_failure(device), size - shed
        failed = partner if worst is None or shared + throttled >= grid.peak[device] else worst
        load = grid.throttled_load(device) + throttled + max(shared + throttled, grid.peak[device])
        when, details["failed"] = f" if {names[failed]!r} failed", names[failed]
    message = (
        f"{where}, device {names[device]!r} would carry {_figure(load)}{when}, "
        f"{_figure(load - limit)} over its {field} of {_figure(limit)}"
    )
    return reason(
        code,
        message,
        **details,
        shortfall=in_user_units(load - limit),
        devices=[names[end] for end in pair],
        largest_demand=from_fixed(max(room, 0)),
    )


def _both(names: Sequence[str], pair: Pair) -> str:
    return f"{names[pair[0]]!r} and {names[pair[1]]!r}"


def _figure(halves: int) -> str:
    return f"{in_user_units(halves):.15g}"
