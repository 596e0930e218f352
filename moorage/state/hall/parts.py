"""The parts of a hall, each with what it carries.

Amounts are in fixed point. A device's are also doubled, so that half a rack is a whole number:
a rack of power `p` adds `p` to each device above it.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from moorage.state.fixed import from_fixed


def from_doubled(load: int) -> float:
    return from_fixed(load) / 2


@dataclass(eq=False, repr=False, slots=True)
class Device:
    id: str
    parent: "Device | None"
    top: str  # the top-level device that it hangs from, or itself
    depth: int
    capacity: int
    failover_capacity: int
    load: int = 0
    # The load that it takes over if a top-level device fails, for each that it backs up.
    takeover: dict[str, int] = field(default_factory=dict)

    def chain(self) -> Iterator["Device"]:
        device: Device | None = self
        while device is not None:
            yield device
            device = device.parent

    def worst_failure(self) -> str | None:
        return max(self.takeover, key=self.takeover.__getitem__, default=None)

    def slack(self, failed: str | None) -> int:
        """What is left in normal running, or after the loss of `failed`."""
        if failed is None:
            return self.capacity - self.load
        return self.failover_capacity - self.load - self.takeover[failed]

    @property
    def is_overloaded(self) -> bool:
        return min(self.slack(None), self.slack(self.worst_failure())) < 0

    @property
    def failover_can_bind(self) -> bool:
        """A failure at most doubles a load."""
        return self.failover_capacity < 2 * self.capacity


@dataclass(eq=False, repr=False, slots=True)
class Zone:
    id: str
    capacity: int
    load: int = 0

    @property
    def slack(self) -> int:
        return self.capacity - self.load


@dataclass(eq=False, repr=False, slots=True)
class Group:
    id: str
    tiles: int
    feeds: tuple[Device, Device]
    used: int = 0

    @property
    def free(self) -> int:
        return max(self.tiles - self.used, 0)

    @property
    def is_overloaded(self) -> bool:
        return any(device.is_overloaded for device, _ in self.supplies())

    def supplies(self) -> Iterator[tuple[Device, str]]:
        """Each device above the group, with the top-level device whose loss doubles its share."""
        for own, other in (self.feeds, self.feeds[::-1]):
            for device in own.chain():
                yield device, other.top

    def draws(self) -> Iterator[tuple[Device, str | None, int]]:
        """The halves of a rack that each device carries, normally and after each failure."""
        for device, partner in self.supplies():
            yield device, None, 1
            for failed in device.takeover if device.failover_can_bind else ():
                yield device, failed, 1 + (failed == partner)

    @property
    def pair(self) -> tuple[str, str]:
        """The two top-level devices above the group."""
        first, second = sorted(feed.top for feed in self.feeds)
        return first, second


class PowerLimit(NamedTuple):
    """One device's capacity, in normal running or after one failure, as one row meets it."""

    device: Device
    failed: str | None
    halves: Mapping[int, int]  # of a rack's power, 1 or 2, by the position of the rack's group
    slack: int

    def drawn(self, split: Sequence[int]) -> int:
        """Half racks, when `split` gives the racks in each group."""
        return sum(split[group] * halves for group, halves in self.halves.items())

    def excess(self, split: Sequence[int], power: int) -> int:
        """How far these racks would leave it over the limit. Those it does not feed never do."""
        halves = self.drawn(split)
        return halves * power - self.slack if halves else 0


@dataclass(eq=False, repr=False)
class HallRow:
    id: str
    room: str
    zone: Zone
    groups: list[Group]

    @property
    def tiles(self) -> int:
        return sum(group.tiles for group in self.groups)

    @property
    def free(self) -> int:
        return sum(group.free for group in self.groups)

    @cached_property
    def _wiring(self) -> dict[Device, dict[int, str]]:
        wiring: dict[Device, dict[int, str]] = {}
        for position, group in enumerate(self.groups):
            for device, partner in group.supplies():
                wiring.setdefault(device, {})[position] = partner
        return wiring

    def power_limits(self) -> Iterator[PowerLimit]:
        """Every limit that racks in this row could be the first to break."""
        for device, partners in self._wiring.items():
            yield PowerLimit(device, None, dict.fromkeys(partners, 1), device.slack(None))
            if device.failover_can_bind:
                # Failures that move none of the row's power all count alike, so the worst will do.
                for failed in dict.fromkeys([*partners.values(), device.worst_failure()]):
                    halves = {group: 1 + (top == failed) for group, top in partners.items()}
                    yield PowerLimit(device, failed, halves, device.slack(failed))
