"""Sheets that declare a pool: a fleet of hosts, or the three lists that make a hall."""

from collections.abc import Callable, Sequence

from moorage.events.reasons import suggestion
from moorage.handlers.engine import Engine
from moorage.replay.files import FileError
from moorage.replay.importing.fields import LABEL
from moorage.replay.importing.racks import request
from moorage.replay.importing.row import BadRow, Event, Row
from moorage.replay.importing.sheet import Sheet


class _Names:
    """The parts of one sort, with the line on which each is listed."""

    def __init__(self, sort: str) -> None:
        self.lines: dict[str, int] = {}
        self._sort = sort

    def add(self, row: Row, part: Event) -> Event:
        if part["id"] in self.lines:
            raise row.fault(
                f"the {self._sort} {part['id']!r} is on line {self.lines[part['id']]} too"
            )
        self.lines[part["id"]] = row.line
        return part

    def known(self, name: str, file: str, line: int) -> str:
        if name not in self.lines:
            cause = f"there is no {self._sort} called {name!r}{suggestion(name, self.lines)}"
            raise BadRow(file, cause, line)
        return name


def fleet(sheet: Sheet, pool: str, resources: Sequence[str]) -> Event:
    names = _Names("host")

    def host(row: Row) -> Event:
        part = {"id": row.id("id"), "resources": {name: row.number(name) for name in resources}}
        return names.add(row, part | ({"labels": tags} if (tags := row.prefixed(LABEL)) else {}))

    return _declaration(sheet.name, pool, "hosts", hosts=_listed(sheet, host))


def hall(
    pool: str, power: Sheet, cooling: Sheet, rows: Sheet, history: Sheet | None = None
) -> Event:
    devices, zones = _Names("power device"), _Names("cooling zone")

    def device(row: Row) -> Event:
        part: Event = {"id": row.id("device")}
        if row.has("parent"):
            part["parent"] = row.id("parent")
        amounts = {name: row.number(name) for name in ("capacity", "failover_capacity")}
        return devices.add(row, part | amounts)

    def zone(row: Row) -> Event:
        return zones.add(row, {"id": row.id("zone"), "capacity": row.number("cooling_capacity")})

    lists = {"power": _listed(power, device), "cooling": _listed(cooling, zone)}
    for part in lists["power"]:
        if "parent" in part:
            devices.known(part["parent"], power.name, devices.lines[part["id"]])
    lists["rows"] = _rows(rows, devices, zones)
    if history is not None:
        lists["history"] = list(history.convert(request))
    return _declaration(f"{power.name}, {cooling.name} and {rows.name}", pool, "hall", **lists)


def _rows(sheet: Sheet, devices: _Names, zones: _Names) -> list[Event]:
    """The sheet has a line for each group of tiles that share their two feeds."""
    rows: dict[str, Event] = {}
    groups = _Names("tile group")

    def group(line: Row) -> Event:
        name = line.id("row")
        zone = zones.known(line.id("row_zone"), line.file, line.line)
        place = {"id": name, "room": line.id("room"), "cooling": zone}
        row = rows.get(name, place | {"groups": []})
        for field in ("room", "cooling"):
            if row[field] != place[field]:
                raise line.fault(f"the row {name!r} has the {field} {row[field]!r} further up")
        feeds = [devices.known(line.id(f), line.file, line.line) for f in ("feed_a", "feed_b")]
        group_id = line.id("group") if line.has("group") else f"{name}-{len(row['groups']) + 1}"
        part = groups.add(line, {"id": group_id, "tiles": line.count("tiles"), "feeds": feeds})
        rows.setdefault(name, row)["groups"].append(part)
        return part

    _listed(sheet, group)
    return list(rows.values())


def _listed(sheet: Sheet, part: Callable[[Row], Event]) -> list[Event]:
    if not (parts := list(sheet.convert(part))):
        raise FileError(sheet.name, "there are no rows under the header")
    return parts


def _declaration(files: str, pool: str, kind: str, **lists: list[Event]) -> Event:
    declaration = {"type": "pool", "pool": pool, "kind": kind, **lists}
    if why := Engine().decide(declaration).reason:
        raise FileError(files, why.message)
    return declaration
