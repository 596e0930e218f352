"""The constraints of a `hall` pool."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from moorage.events.base import Placement
from moorage.events.hall import HallExtension, HallPool, PowerDevice, Racks, Row, TileGroup
from moorage.replay.audit.model import PoolModel, exact, require

# A row can be split in exponentially many ways. Past this many, its rejection is taken on trust.
_MAX_STEPS_IN_A_ROW = 20_000


class Model(PoolModel):
    def __init__(self, pool: HallPool) -> None:
        self._devices: dict[str, PowerDevice] = {}
        self._rows: dict[str, Row] = {}
        self._cooling_left: dict[str, int] = {}
        self._racks: Counter[tuple[str, str]] = Counter()  # by row and group
        # The whole power of the racks under a device, by the top of their other feed.
        self._carried: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self.extend(pool)

    def extend(self, extension: HallPool | HallExtension) -> None:
        self._devices |= {device.id: device for device in extension.power or ()}
        self._rows |= {row.id: row for row in extension.rows or ()}
        self._cooling_left |= {zone.id: exact(zone.capacity) for zone in extension.cooling or ()}

    def _path(self, feed: str) -> list[str]:
        path = [feed]
        while (parent := self._devices[path[-1]].parent) is not None:
            path.append(parent)
            require(len(path) <= len(self._devices), f"the parents of {feed!r} form a cycle")
        return path

    def _above(self, group: TileGroup) -> list[str]:
        return [device for feed in group.feeds for device in self._path(feed)]

    def _draw(self, group: TileGroup, power: int) -> None:
        left, right = map(self._path, group.feeds)
        require(left[-1] != right[-1], f"group {group.id!r} hangs from one device")
        for path, other in ((left, right), (right, left)):
            for device in path:
                self._carried[device][other[-1]] += power

    def _overloaded(self, group: TileGroup) -> Iterator[str]:
        for name in self._above(group):
            device, carried = self._devices[name], self._carried[name]
            if carried.total() > 2 * exact(device.capacity):
                yield f"device {name!r} is overloaded"
            for failed, power in carried.items():
                if carried.total() + power > 2 * exact(device.failover_capacity):
                    yield f"device {name!r} is overloaded if {failed!r} fails"

    def _split(self, placement: Placement) -> list[tuple[TileGroup, int]]:
        groups = {group.id: group for group in self._rows[placement["row"]].groups}
        require(placement["groups"].keys() <= groups.keys(), "a group is outside the row")
        return [(groups[name], racks) for name, racks in placement["groups"].items() if racks]

    def _shift(self, arrival: Racks, placement: Placement, sign: int) -> None:
        row = self._rows[placement["row"]]
        for group, racks in self._split(placement):
            self._racks[row.id, group.id] += sign * racks
            self._cooling_left[row.cooling] -= sign * racks * exact(arrival.cooling)
            self._draw(group, sign * racks * exact(arrival.power))

    def add(self, arrival: Racks, placement: Placement) -> None:
        row, counts = self._rows[placement["row"]], placement["groups"].values()
        require(all(type(racks) is int and racks >= 0 for racks in counts), "not whole racks")
        require(sum(counts) == arrival.count, "the number of racks is wrong")
        require(row.room in (arrival.rooms or [row.room]), f"room {row.room!r} is not allowed")
        self._shift(arrival, placement, 1)
        require(self._cooling_left[row.cooling] >= 0, f"zone {row.cooling!r} is short of cooling")
        for group, _ in self._split(placement):
            require(self._racks[row.id, group.id] <= group.tiles, f"{group.id!r} is short of tiles")
            for fault in self._overloaded(group):
                require(False, fault)

    def remove(self, arrival: Racks, placement: Placement) -> None:
        self._shift(arrival, placement, -1)

    def parts(self, arrival: Racks, placement: Placement) -> Iterable[str]:
        devices = (device for group, _ in self._split(placement) for device in self._above(group))
        return [placement["row"], *devices]

    def has_room(self, arrival: Racks, drained: set[str]) -> bool:
        return any(
            self._row_takes(row, arrival, drained)
            for row in self._rows.values()
            if row.id not in drained
            and row.room in (arrival.rooms or [row.room])
            and self._cooling_left[row.cooling] >= arrival.count * exact(arrival.cooling)
        )

    def _row_takes(self, row: Row, arrival: Racks, drained: set[str]) -> bool:
        """Backtracks over the racks in each group, from the most that the group has tiles for."""
        groups = [group for group in row.groups if drained.isdisjoint(self._above(group))]
        free = [group.tiles - self._racks[row.id, group.id] for group in groups]
        power, split = exact(arrival.power), list[int]()
        fits = False
        for _ in range(_MAX_STEPS_IN_A_ROW):
            left = arrival.count - sum(split)
            reachable = sum(free[len(split) :]) >= left
            if reachable and not (split and any(self._overloaded(groups[len(split) - 1]))):
                if fits := left == 0:
                    break
                split.append(min(left, free[len(split)]))
                self._draw(groups[len(split) - 1], split[-1] * power)
                continue
            while split and split[-1] == 0:
                split.pop()
            if not split:
                break
            split[-1] -= 1
            self._draw(groups[len(split) - 1], -power)
        for group, racks in zip(groups, split, strict=False):
            self._draw(group, -racks * power)
        return fits
