"""What is where in a hall, and what still fits."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

from moorage.events.hall import HallExtension, HallPool, Racks, RowSplit
from moorage.events.reasons import Invalid, InvalidEvent, Reason, Rejected, reason, suggestion
from moorage.state.fixed import from_fixed, to_fixed
from moorage.state.hall import rejections, view
from moorage.state.hall.layout import Layout
from moorage.state.hall.parts import Group, HallRow
from moorage.state.hall.rejections import Opening
from moorage.state.hall.split import find_split
from moorage.state.ledger import Allocation, Ledger, Report

# Each item of a batch may have to try every row. This holds the worst batch to about a minute.
_MAX_BATCH_WIRING = 20_000_000


def row_split(row: HallRow, split: Iterable[int]) -> RowSplit:
    """The placement that puts these numbers of racks in the row's groups."""
    groups = zip(row.groups, split, strict=False)
    return {"row": row.id, "groups": {group.id: int(racks) for group, racks in groups if racks}}


class HallLedger(Ledger[Racks, RowSplit, HallExtension]):
    def __init__(self, pool: HallPool) -> None:
        super().__init__()
        self.history = pool.history or []
        self.layout = Layout()
        self.capacity = 0  # of the top-level devices
        self.placed = 0
        self._placed_at_first_rejection: int | None = None
        self._install(pool)

    def _install(self, event: HallPool | HallExtension) -> None:
        new = self.layout.addition(event)
        self.layout.add(new)
        self.capacity += sum(top.capacity for top in new.devices.values() if not top.parent) // 2

    def validate_extension(self, extension: HallExtension) -> None:
        self.layout.addition(extension)

    def extend(self, extension: HallExtension) -> None:
        self._install(extension)

    def parts(self, arrival: Racks, placement: RowSplit) -> Collection[str]:
        return (placement["row"],)

    def resources(self) -> Collection[str]:
        return ("power",)

    def usage(self, arrival: Racks) -> Mapping[str, int]:
        return {"power": arrival.count * to_fixed(arrival.power)}

    def has_target(self, name: str) -> bool:
        return name in self.layout.devices or name in self.layout.rows

    def validate(self, arrival: Racks) -> None:
        for room in arrival.rooms or ():
            if room not in self.layout.rooms:
                hint = suggestion(room, self.layout.rooms)
                message = f"rooms: the pool has no room called {room!r}{hint}"
                raise InvalidEvent(Invalid.UNKNOWN_TARGET, message, field="rooms")

    def validate_batch(self, arrivals: Sequence[Racks]) -> None:
        most = _MAX_BATCH_WIRING // self.layout.wiring
        if sum(arrival.pin is None for arrival in arrivals) > most:
            message = f"items: in a hall of this size, send at most {most} without a pin at a time"
            raise InvalidEvent(Invalid.TOO_LARGE, message, field="items")

    def drained_part(self, row: HallRow, group: Group) -> str | None:
        """What keeps new racks out of the group, if anything does."""
        if not self.drained:
            return None
        parts = (row.id, *(device.id for device, _ in group.supplies()))
        return next((part for part in parts if part in self.drained), None)

    def open_tiles(self, row: HallRow) -> list[int]:
        return [0 if self.drained_part(row, group) else group.free for group in row.groups]

    def rows_in(self, rooms: Sequence[str] | None) -> Iterator[HallRow]:
        allowed = set(rooms or self.layout.rooms)
        return (row for row in self.layout.rows.values() if row.room in allowed)

    def fit(self, arrival: Racks, row: HallRow, free: Sequence[int]) -> RowSplit | None:
        """A placement on these tiles of the row, if cooling and power allow one."""
        if sum(free) < arrival.count or arrival.count * to_fixed(arrival.cooling) > row.zone.slack:
            return None
        split = find_split(arrival.count, to_fixed(arrival.power), free, row.power_limits())
        return None if split is None else row_split(row, split)

    def first_fit(self, arrival: Racks) -> RowSplit | None:
        fits = (self.fit(arrival, row, self.open_tiles(row)) for row in self.rows_in(arrival.rooms))
        return next(filter(None, fits), None)

    def find(self, arrival: Racks) -> RowSplit | Reason:
        if placement := self.first_fit(arrival):
            return placement
        rows = list(self.rows_in(arrival.rooms))
        for row in rows if self.drained else ():
            placement = self.fit(arrival, row, [group.free for group in row.groups])
            if placement and (refusal := self.check(arrival, placement)):
                message = f"the racks would fit in row {row.id!r}, but {refusal.message}"
                return reason(Rejected.DRAINED, message, **refusal.details)
        return rejections.nearest_miss(
            arrival, [Opening(row, self.open_tiles(row)) for row in rows]
        )

    def check(self, arrival: Racks, placement: RowSplit) -> Reason | None:
        if cause := self._why_invalid(arrival, placement):
            return reason(Invalid.BAD_PLACEMENT, f"pin: {cause}", field="pin")
        row = self.layout.rows[placement["row"]]
        split = [placement["groups"].get(group.id, 0) for group in row.groups]
        for group, racks in zip(row.groups, split, strict=True):
            if racks and (part := self.drained_part(row, group)):
                return reason(Rejected.DRAINED, f"{part!r} is drained", at=part, row=row.id)
            if racks > group.free:
                return rejections.lack_of_space(group.id, row, racks, group.free)
        power = to_fixed(arrival.power)
        return rejections.lack_of_cooling(row, arrival) or rejections.lack_of_power(
            row, split, power
        )

    def _why_invalid(self, arrival: Racks, placement: RowSplit) -> str | None:
        name, groups = placement["row"], placement["groups"]
        if (row := self.layout.rows.get(name)) is None:
            return f"the pool has no row called {name!r}{suggestion(name, self.layout.rows)}"
        if strangers := groups.keys() - {group.id for group in row.groups}:
            return f"row {name!r} has no group called {min(strangers)!r}"
        if min(groups.values(), default=0) < 0 or sum(groups.values()) != arrival.count:
            return f"it places {sum(groups.values())} racks, but the request has {arrival.count}"
        if arrival.rooms and row.room not in arrival.rooms:
            return f"row {name!r} is in {row.room!r}, which is not among the request's rooms"
        return None

    def _shift(self, allocation: Allocation[Racks, RowSplit], sign: int) -> None:
        arrival, power = allocation.arrival, sign * to_fixed(allocation.arrival.power)
        zone = self.layout.rows[allocation.placement["row"]].zone
        zone.load += sign * arrival.count * to_fixed(arrival.cooling)
        self.placed += arrival.count * power
        for name, racks in allocation.placement["groups"].items():
            group = self.layout.groups[name]
            group.used += sign * racks
            for device, partner in group.supplies():
                device.load += racks * power
                device.takeover[partner] += racks * power

    def note_rejection(self, arrival: Racks) -> None:
        if self._placed_at_first_rejection is None:
            self._placed_at_first_rejection = self.placed

    def dump_state(self) -> int | None:
        return self._placed_at_first_rejection

    def load_state(self, state: int | None) -> None:
        self._placed_at_first_rejection = state

    def report(self) -> Report:
        first = self._placed_at_first_rejection
        return Report(
            objective="power_before_rejection",
            value=from_fixed(self.placed if first is None else first),
            bound=from_fixed(self.capacity),
            maximise=True,
            use=self.placed / self.capacity if self.capacity else 0.0,
            headroom=from_fixed(self.capacity - self.placed),
        )

    def describe(self) -> dict[str, Any]:
        openings = [Opening(row, self.open_tiles(row)) for row in self.layout.rows.values()]
        live = (allocation.arrival for allocation in self.allocations())
        first = self._placed_at_first_rejection
        return {
            "capacity": from_fixed(self.capacity),
            "placed_power": from_fixed(self.placed),
            "placed_at_first_rejection": None if first is None else from_fixed(first),
            **view.spare_capacity(self.layout, openings, [*self.history, *live]),
            **view.parts(self.layout),
        }
