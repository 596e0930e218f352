"""Small halls, and the constraints worked out from scratch for brute force."""

from collections import Counter
from fractions import Fraction
from itertools import combinations, product

from moorage.replay.generate.hall import RoomShape

SMALL_ROOM = RoomShape(rows=12, ups_capacity=330, pdus=2, pdu_share=0.6)


def device(name, capacity, failover_capacity, parent=None):
    fields = {"id": name, "capacity": capacity, "failover_capacity": failover_capacity}
    return fields | ({"parent": parent} if parent else {})


def row(name, *groups, room="room", cooling="zone"):
    """Each group is (tiles, feed, feed), and is named after its row and position."""
    listed = [{"id": f"{name}.{n}", "tiles": t, "feeds": f} for n, (t, *f) in enumerate(groups)]
    return {"id": name, "room": room, "cooling": cooling, "groups": listed}


def hall(power, rows, cooling=1e6, **fields):
    zones = cooling if isinstance(cooling, list) else [{"id": "zone", "capacity": cooling}]
    return event("pool", kind="hall", power=power, cooling=zones, rows=rows, **fields)


def event(event_type, **fields):
    return {"type": event_type, "pool": "p", **fields}


def racks(name, count, power, cooling=0, **fields):
    return event("racks", id=str(name), count=count, power=power, cooling=cooling, **fields)


def pinned(name, row_name, power, count=1, **fields):
    pin = {"row": row_name, "groups": {f"{row_name}.0": count}}
    return racks(name, count, power, pin=pin, **fields)


def power_of(requests):
    return sum(asked["count"] * asked["power"] for asked in requests)


def upses(capacity, failover_capacity, names="1234"):
    return [device(name, capacity, failover_capacity) for name in names]


def row_for_each_pair(tiles, names="1234"):
    return [row(a + b, (tiles, a, b)) for a, b in combinations(names, 2)]


def random_hall(rng, rows=3, most_groups=3, **fields):
    """Trees of uneven depth, fed from any level, in which every sort of limit can bind."""
    trees, power = [], []
    for top in "abcd"[: rng.randint(2, 4)]:
        trees.append([])
        for number in range(rng.randint(1, 4)):
            capacity = rng.randint(15, 40) if number == 0 else rng.randint(8, 30)
            parent = rng.choice(trees[-1]) if number else None
            trees[-1].append(f"{top}{number}")
            failover = capacity * rng.choice([1, 1.25, 1.5, 2])
            power.append(device(trees[-1][-1], capacity, failover, parent))
    rng.shuffle(power)

    def group():
        return rng.randint(1, 4), *(rng.choice(tree) for tree in rng.sample(trees, 2))

    laid = [
        row(f"r{n}", *(group() for _ in range(rng.randint(1, most_groups))))
        | {"room": "AB"[n % 2], "cooling": rng.choice("yz")}
        for n in range(rows)
    ]
    return hall(power, laid, [{"id": z, "capacity": rng.randint(10, 40)} for z in "yz"], **fields)


def random_racks(rng, name):
    rooms = {"rooms": [rng.choice("AB")]} if rng.random() < 0.15 else {}
    power = rng.choice([0, 1.5, 2, 3, 5, 8, 11])
    return racks(name, rng.randint(1, 5), power, rng.randint(0, 3), **rooms)


def splits(pool, request):
    for spec in pool["rows"]:
        if spec["room"] in request.get("rooms", [spec["room"]]):
            names = [group["id"] for group in spec["groups"]]
            for counts in product(*(range(group["tiles"] + 1) for group in spec["groups"])):
                if sum(counts) == request["count"]:
                    yield {"row": spec["id"], "groups": dict(zip(names, counts, strict=True))}


def loads(pool, placed, failed=None):
    """Each device's load, by following every rack's power up its live feeds."""
    parents = {spec["id"]: spec.get("parent") for spec in pool["power"]}
    feeds = {group["id"]: group["feeds"] for spec in pool["rows"] for group in spec["groups"]}

    def path(name):
        return [name, *path(parents[name])] if name else []

    load = Counter()
    for request, placement in placed:
        power = request.get("failover_power", request["power"]) if failed else request["power"]
        for group, count in placement["groups"].items():
            live = [path(feed) for feed in feeds[group] if failed not in path(feed)]
            for name in (name for feed in live for name in feed):
                load[name] += count * Fraction(str(power)) / len(live)
    return load


def excesses(pool, placed):
    """By how much the worst limit of each sort is exceeded."""
    zones = {spec["id"]: spec["cooling"] for spec in pool["rows"]}
    tiles, heat = Counter(), Counter()
    for request, placement in placed:
        tiles.update(placement["groups"])
        heat[zones[placement["row"]]] += request["count"] * Fraction(str(request["cooling"]))
    normal = loads(pool, placed)
    failures = [loads(pool, placed, d["id"]) for d in pool["power"] if "parent" not in d]
    return {
        "space": max(tiles[g["id"]] - g["tiles"] for r in pool["rows"] for g in r["groups"]),
        "cooling": max(heat[zone["id"]] - zone["capacity"] for zone in pool["cooling"]),
        "normal_power": max(normal[d["id"]] - d["capacity"] for d in pool["power"]),
        "failover_power": max(
            load[d["id"]] - Fraction(d["failover_capacity"])
            for load in failures
            for d in pool["power"]
        ),
    }


def keeps_rules(pool, placed):
    """Reservations, feeds and groups. The rule of any member counts for all of them."""
    rows = {spec["id"]: spec for spec in pool["rows"]}
    for request, placement in placed:
        spec = rows[placement["row"]]
        feeds = [len(g["feeds"]) for g in spec["groups"] if placement["groups"].get(g["id"])]
        peers = [
            rows[at["row"]] for other, at in placed if other.get("group") == request.get("group")
        ]
        shared = [{"row": "id", "room": "room"}[level] for level in request.get("same", ())]
        if (
            (spec.get("owners") and request.get("owner") not in spec["owners"])
            or (1 in feeds and request.get("redundant", True))
            or any(peer[field] != spec[field] for peer in peers for field in shared)
        ):
            return False
    return True


def is_safe(pool, placed):
    return keeps_rules(pool, placed) and max(excesses(pool, placed).values()) <= 0


def all_fit(pool, requests, placed=()):
    if not requests:
        return True
    ways = ([*placed, (requests[0], placement)] for placement in splits(pool, requests[0]))
    return any(is_safe(pool, more) and all_fit(pool, requests[1:], more) for more in ways)


def safe_subsets(pool, requests):
    """Every subset of the requests that can be placed together."""
    subsets = [[]]
    for request in requests:
        subsets += [[*some, request] for some in subsets if all_fit(pool, [request, *some])]
    return subsets
