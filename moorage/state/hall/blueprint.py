"""A hall's parts as the user described them, and what updates and removals make of that."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from pydantic import TypeAdapter

from moorage.events.fields import merged, patched
from moorage.events.hall import (
    CoolingZone,
    HallExtension,
    HallPool,
    HallUpdate,
    PowerDevice,
    Row,
    TileGroup,
)
from moorage.state.names import check_known_names

Part = TypeVar("Part", PowerDevice, CoolingZone, Row, TileGroup)


class Blueprint(NamedTuple):
    power: Sequence[PowerDevice] = ()
    cooling: Sequence[CoolingZone] = ()
    rows: Sequence[Row] = ()
    budgets: Mapping[str, Mapping[str, float]] | None = None

    def extended(self, event: HallPool | HallExtension) -> "Blueprint":
        return Blueprint(
            [*self.power, *(event.power or ())],
            [*self.cooling, *(event.cooling or ())],
            [*self.rows, *(event.rows or ())],
            event.budgets if isinstance(event, HallPool) else self.budgets,
        )

    def updated(self, update: HallUpdate) -> "Blueprint":
        """Raises `InvalidEvent` for a part that it does not have."""
        budgets = dict(self.budgets or {})
        for owner, rooms in (update.budgets or {}).items():
            budgets[owner] = {} if rooms is None else merged(budgets.get(owner), rooms)
        return Blueprint(
            _patch("power", self.power, update.power),
            _patch("cooling", self.cooling, update.cooling),
            _patch("rows", self.rows, update.rows),
            {owner: rooms for owner, rooms in budgets.items() if rooms},
        )

    def without(
        self, devices: Iterable[str], zones: Iterable[str], groups: Iterable[str]
    ) -> "Blueprint":
        """A row goes with its last group, and a budget with the last row of its room."""
        devices, zones, groups, rows = set(devices), set(zones), set(groups), []
        for row in self.rows:
            if kept := [group for group in row.groups if group.id not in groups]:
                rows.append(row if len(kept) == len(row.groups) else replace(row, groups=kept))
        rooms = {row.room for row in rows}
        budgets = {
            owner: left
            for owner, powers in (self.budgets or {}).items()
            if (left := {room: power for room, power in powers.items() if room in rooms})
        }
        return Blueprint(
            [device for device in self.power if device.id not in devices],
            [zone for zone in self.cooling if zone.id not in zones],
            rows,
            budgets,
        )

    def to_json(self) -> Any:
        stored = _ADAPTER.dump_python(self, mode="json", exclude_none=True)
        return stored if self.budgets else stored[:-1]

    @staticmethod
    def from_json(stored: Any) -> "Blueprint":
        return _ADAPTER.validate_python(stored)


_ADAPTER = TypeAdapter(Blueprint)


def _patch(field: str, parts: Sequence[Part], changes: Sequence[Any] | None) -> list[Part]:
    by_id = {part.id: part for part in parts}
    check_known_names(field, (change.id for change in changes or ()), by_id)
    for change in changes or ():
        part = by_id[change.id]
        if isinstance(part, Row):
            groups = _patch("rows.groups", part.groups, change.groups)
            by_id[change.id] = patched(part, change, groups=groups)
        else:
            by_id[change.id] = patched(part, change)
    return list(by_id.values())
