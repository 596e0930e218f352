"""What a hall can still take: its largest requests, and the power that nothing can reach."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from moorage.state.hall.layout import Layout
from moorage.state.hall.parts import Device, Group, HallRow, Opening, PowerLimit, RackPower
from moorage.state.hall.split import find_split

_EVERY_COUNT_UP_TO = 24
_MAX_SEARCHED_GROUPS = 2000


@dataclass(frozen=True, slots=True)
class Largest:
    count: int
    power: int  # for each rack
    row: HallRow


def largest_requests(openings: Sequence[Opening], cooling: int) -> Iterator[Largest]:
    """For each number of racks that need at least this cooling, the most power per rack."""
    limited = [(row, free, list(row.power_limits())) for row, free in _roomiest(openings)]
    for count in _counts(max((sum(free) for _, free, _ in limited), default=0)):
        best = None
        for row, free, limits in limited:
            if sum(free) >= count and row.zone.slack >= count * cooling:
                power = _most_power(count, free, limits, best.power if best else 0)
                best = best if power is None else Largest(count, power, row)
        if best:
            yield best


def _roomiest(openings: Sequence[Opening]) -> Iterator[Opening]:
    """Rows with tiles left; in a vast hall, only those with the most tiles."""
    searched = 0
    for row, free in sorted(openings, key=lambda opening: -sum(opening.free)):
        if any(free) and searched < _MAX_SEARCHED_GROUPS:
            searched += len(free)
            yield Opening(row, free)


def _counts(most: int) -> Iterator[int]:
    count = 1
    while count < most:
        yield count
        count += 1 if count < _EVERY_COUNT_UP_TO else count // 2
    if most:
        yield most


def _most_power(
    count: int, free: Sequence[int], limits: Sequence[PowerLimit], to_beat: int
) -> int | None:
    """By bisection, the most power per rack that fits, or None if it is no more than `to_beat`."""
    best, too_much = None, max(limit.slack for limit in limits) + 1
    power = to_beat + 1
    while to_beat < power < too_much:
        split = find_split(count, RackPower(power, power), free, limits)
        if split is None:
            too_much, power = power, to_beat + 1
        else:
            draws = ((limit.slack, limit.drawn(split)) for limit in limits)
            best = to_beat = min(slack // halves for slack, halves in draws if halves)
            power = (to_beat + too_much + 1) // 2
    return best


def _reach(opening: Opening, throttled: bool) -> Iterator[tuple[Group, int]]:
    """Each group with open tiles, and the most power that it could draw by itself."""
    reach: dict[int, int] = {}
    for limit in opening.row.power_limits():
        for position, halves in () if throttled and limit.failed else limit.halves.items():
            reach[position] = min(reach.get(position, limit.slack), limit.slack // halves)
    for position, group in enumerate(opening.row.groups):
        if opening.free[position]:
            yield group, reach[position]


def reachable_power(
    layout: Layout, openings: Sequence[Opening], power: int, cooling: int, *, throttled: bool
) -> int:
    """At most what racks of at least this power and cooling could still draw, doubled.

    Racks that may be `throttled` are taken to need no failover capacity.
    """
    below: Counter[Device] = Counter()
    partners: defaultdict[Device, set[str | None]] = defaultdict(set)
    for opening in openings:
        for group, reach in _reach(opening, throttled):
            if reach >= power and opening.row.zone.slack >= cooling:
                below.update(dict.fromkeys(group.feeds, 2 * reach // len(group.feeds)))
                for device, partner in group.supplies():
                    partners[device].add(partner)
    total = 0
    for device in reversed(layout.devices.values()):
        if device in partners:
            failover = () if throttled else _failover_slacks(device, partners[device])
            reach = max(min(below[device], device.slack(None), *failover), 0)
            if device.parent:
                below[device.parent] += reach
            else:
                total += reach
    return total


def _failover_slacks(device: Device, partners: set[str | None]) -> Iterator[int]:
    yield device.slack(device.worst_failure())
    if backed := partners - {None}:
        # Adding x, with x_t of it shared with t, needs x + x_t <= slack(t); sum that over t.
        # The x_t add up to x, unless some racks have one feed.
        yield sum(map(device.slack, backed)) // (len(backed) + (None not in partners))
