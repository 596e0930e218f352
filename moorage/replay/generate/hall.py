"""Rack requests in rooms built like those of Baxi et al., "Online Rack Placement", section 6.

Power is in kW and cooling in cubic feet a minute. The paper's demand is not public: ours has many
full-row requests and a long tail of small ones.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product
from random import Random
from string import ascii_uppercase
from typing import Any

_COUNTS = {1: 12, 2: 10, 3: 5, 4: 8, 5: 7, 6: 5, 8: 6, 10: 13, 12: 5, 16: 5, 20: 24}  # to weights
_REQUESTS_IN_A_ROOM = 50  # about four fifths of what it can power
_MAX_ROOMS = 8


@dataclass(frozen=True, kw_only=True)
class RoomShape:
    """The defaults are the paper's room. Capacities below a UPS are shares of their parent's."""

    upses: int = 4
    ups_capacity: float = 1000
    failover_ratio: float = 4 / 3
    pdus: int = 6
    pdu_share: float = 0.2
    psus: int = 3
    psu_share: float = 0.6
    rows: int = 36
    groups: int = 2
    tiles: int = 10
    zone_capacity: float = 40_000  # for two rows


def layout(rooms: int, shape: RoomShape | None = None) -> dict[str, list[dict[str, Any]]]:
    """The `power`, `cooling` and `rows` of a hall of identical rooms."""
    shape = shape or RoomShape()
    names = [ascii_uppercase[room] if rooms <= 26 else f"R{room}" for room in range(rooms)]
    return {
        "power": [device for room in names for device in _power(room, shape)],
        "cooling": [
            {"id": f"{room}-zone{zone}", "capacity": shape.zone_capacity}
            for room, zone in product(names, range((shape.rows + 1) // 2))
        ],
        "rows": [row for room in names for row in _rows(room, shape)],
    }


def _power(room: str, shape: RoomShape) -> Iterator[dict[str, Any]]:
    def device(name: str, capacity: float, ratio: float, **parent: str) -> dict[str, Any]:
        limits = {"capacity": round(capacity, 3), "failover_capacity": round(capacity * ratio, 3)}
        return {"id": name, **parent, **limits}

    pdu_capacity = shape.ups_capacity * shape.pdu_share
    for ups in (f"{room}-ups{number}" for number in range(shape.upses)):
        yield device(ups, shape.ups_capacity, shape.failover_ratio)
        for pdu in (f"{ups}-pdu{number}" for number in range(shape.pdus)):
            yield device(pdu, pdu_capacity, 2, parent=ups)
            for number in range(shape.psus):
                yield device(f"{pdu}-psu{number}", pdu_capacity * shape.psu_share, 2, parent=pdu)


def _rows(room: str, shape: RoomShape) -> Iterator[dict[str, Any]]:
    """Groups take the pairs of UPSs in turn, and each UPS its PDUs and PSUs in turn."""
    pairs = list(combinations(range(shape.upses), 2))
    wired: Counter[int] = Counter()

    def feed(ups: int) -> str:
        psu, pdu = divmod(wired[ups], shape.pdus)
        wired[ups] += 1
        return f"{room}-ups{ups}-pdu{pdu}-psu{psu % shape.psus}"

    for row in range(shape.rows):
        name, stride = f"{room}-row{row}", row // len(pairs)
        groups = [
            {
                "id": f"{name}-{group}",
                "tiles": shape.tiles,
                "feeds": [feed(ups) for ups in pairs[(row + group * stride) % len(pairs)]],
            }
            for group in range(shape.groups)
        ]
        yield {"id": name, "room": room, "cooling": f"{room}-zone{row // 2}", "groups": groups}


def request(rng: Random) -> dict[str, Any]:
    (count,) = rng.choices(list(_COUNTS), list(_COUNTS.values()))
    power = round(min(max(rng.gauss(6.5, 2.2), 2), 14), 1)
    return {"count": count, "power": power, "cooling": round(power * rng.uniform(110, 150))}


def events(pool: str, arrivals: int, rng: Random) -> Iterator[dict[str, Any]]:
    """Requests fill the hall; in a long log, each later one follows the release of another."""
    rooms = min(-(-arrivals // _REQUESTS_IN_A_ROOM), _MAX_ROOMS) or 1
    history = [request(rng) for _ in range(50)]
    yield {"type": "pool", "pool": pool, "kind": "hall", **layout(rooms), "history": history}
    live: list[str] = []
    for number in range(arrivals):
        if len(live) >= rooms * _REQUESTS_IN_A_ROOM:
            yield {"type": "release", "pool": pool, "id": live.pop(rng.randrange(len(live)))}
        live.append(f"r{number}")
        yield {"type": "racks", "pool": pool, "id": live[-1], **request(rng)}
