"""Sheets of rack requests."""

from collections import OrderedDict
from collections.abc import Iterator
from itertools import groupby

from moorage.events import limits
from moorage.replay.files import FileError
from moorage.replay.importing.fields import META
from moorage.replay.importing.row import Event, Row
from moorage.replay.importing.sheet import Sheet


def request(row: Row) -> Event:
    racks = {"count": row.count("count"), "power": row.number("power")}
    racks["cooling"] = row.number("cooling")
    return racks | ({"rooms": row.names("rooms")} if row.has("rooms") else {})


def requests(sheet: Sheet, pool: str) -> Iterator[Event]:
    """In the sheet's order. Neighbouring rows with the same `batch` are placed jointly."""
    lines: OrderedDict[str, int] = OrderedDict()  # of the latest requests, by id

    def read(row: Row) -> tuple[str | None, Event]:
        racks: Event = {"type": "racks", "pool": pool, "id": row.id("id")}
        if racks["id"] in lines:
            raise row.fault(f"the request {racks['id']!r} is on line {lines[racks['id']]} too")
        if row.has("time"):
            racks["time"] = row.time("time")
        racks |= request(row)
        if meta := row.prefixed(META):
            racks["meta"] = meta
        lines[row.checked(racks)["id"]] = row.line
        if len(lines) > limits.MAX_BATCH_ITEMS + 1:
            lines.popitem(last=False)
        return row.id("batch") if row.has("batch") else None, racks

    batches: set[str] = set()
    for batch_id, rows in groupby(sheet.convert(read), lambda row: row[0]):
        if batch_id is None:
            yield from (racks for _, racks in rows)
            continue
        items = [{name: racks[name] for name in racks if name != "pool"} for _, racks in rows]
        if batch_id in batches:
            cause = f"the batch {batch_id!r} began further up; keep its rows together"
            raise FileError(sheet.name, cause, lines.get(items[0]["id"]))
        batches.add(batch_id)
        yield {"type": "batch", "pool": pool, "id": batch_id, "items": items}
