"""A hall's state as an operator reads it, in the user's units."""

import math
from collections.abc import Iterator, Sequence
from heapq import nlargest
from itertools import islice
from typing import Any

from moorage.events import limits
from moorage.events.hall import PastRequest, Racks
from moorage.state.fixed import from_fixed, to_fixed
from moorage.state.hall.access import ANYONE, is_reserved, with_enough_feeds
from moorage.state.hall.headroom import largest_requests, reachable_power
from moorage.state.hall.layout import Layout
from moorage.state.hall.parts import Device, HallRow, Opening, from_doubled

_MAX_SHOWN = 3000  # of each sort of part
_MAX_FAILURES_SHOWN = 16  # for each device
_MAX_OWNERS_SHOWN = 64  # for each row


def spare_capacity(
    layout: Layout, openings: Sequence[Opening], known: Sequence[PastRequest | Racks]
) -> dict[str, Any]:
    lightest = to_fixed(min((request.power for request in known), default=0))
    coolest = to_fixed(min((request.cooling for request in known), default=0))
    unused = sum(max(top.slack(None), 0) for top in layout.devices.values() if not top.parent)
    throttled = any(device.throttled_load < device.load for device in layout.devices.values())
    open_to_all = [
        Opening(row, with_enough_feeds(row, ANYONE, free))
        for row, free in openings
        if not is_reserved(row, ANYONE)
    ]
    largest = list(largest_requests(open_to_all, coolest))
    shown = [
        {
            "count": request.count,
            "power": _at_most(request.power),
            "cooling": _at_most(request.row.zone.slack // request.count),
            "row": request.row.id,
        }
        for request in largest
    ]
    sizes = [(request.count * request.power, request.count) for request in largest]
    return {
        "unused_power": from_doubled(unused),
        "stranded_power": from_doubled(
            unused - reachable_power(layout, openings, lightest, coolest, throttled=throttled)
        ),
        "largest_request": shown[sizes.index(max(sizes))] if shown else None,
        "largest_by_count": shown,
    }


def _at_most(units: int) -> float:
    """Rounded down, so that a request for this much does fit."""
    amount = min(from_fixed(units), limits.MAX_AMOUNT)
    while to_fixed(amount) > units:
        amount = math.nextafter(amount, 0)
    return amount


def parts(layout: Layout) -> dict[str, Any]:
    devices = sorted(layout.devices.values(), key=lambda device: device.depth)[:_MAX_SHOWN]
    tops = [device.id for device in devices if not device.parent][: _MAX_FAILURES_SHOWN + 1]
    rows = list(_first_rows(layout))
    zones = [
        {"id": zone.id, "capacity": from_fixed(zone.capacity), "load": from_fixed(zone.load)}
        for zone in islice(layout.zones.values(), _MAX_SHOWN)
    ]
    return {
        "devices": [_device(device, tops) for device in devices],
        "cooling": zones,
        "rows": [_row(row) for row in rows],
        "budgets": [
            {"owner": owner, "room": room, "budget": budget, "used": used}
            for owner, room, budget, used in islice(layout.budgets.use(), _MAX_SHOWN)
        ],
        "left_out": {
            "devices": len(layout.devices) - len(devices),
            "cooling": len(layout.zones) - len(zones),
            "rows": len(layout.rows) - len(rows),
        },
    }


def _first_rows(layout: Layout) -> Iterator[HallRow]:
    groups = 0
    for row in layout.rows.values():
        groups += len(row.groups)
        if groups > _MAX_SHOWN:
            return
        yield row


def _device(device: Device, tops: Sequence[str]) -> dict[str, Any]:
    takeovers = {failed: load for failed, load in device.takeover.items() if load}
    base = device.throttled_load
    if base < device.load:  # racks are throttled, so every failure changes its load
        takeovers |= {top: 0 for top in tops if top != device.top and top not in takeovers}
    failures = nlargest(_MAX_FAILURES_SHOWN, takeovers, key=takeovers.__getitem__)
    return {
        "id": device.id,
        "parent": device.parent.id if device.parent else None,
        "capacity": from_doubled(device.capacity),
        "failover_capacity": from_doubled(device.failover_capacity),
        "load": from_doubled(device.load),
        "throttled_load": from_doubled(base),
        "worst_load": from_doubled(base + max(takeovers.values(), default=0)),
        "worst_failure": failures[0] if failures else None,
        "load_if_failed": {top: from_doubled(base + takeovers[top]) for top in failures},
    }


def _row(row: HallRow) -> dict[str, Any]:
    groups = [
        {
            "id": group.id,
            "tiles": group.tiles,
            "used": group.used,
            "feeds": [feed.id for feed in group.feeds],
        }
        for group in row.groups
    ]
    return {
        "id": row.id,
        "room": row.room,
        "cooling": row.zone.id,
        "owners": sorted(row.owners)[:_MAX_OWNERS_SHOWN],
        "feeds": list(dict.fromkeys(feed.id for group in row.groups for feed in group.feeds)),
        "groups": groups,
    }
