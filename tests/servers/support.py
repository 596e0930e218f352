from itertools import combinations, count

from tests.support.contract import decide_all


def pool(capacity, **fields):
    return {"type": "pool", "pool": "p", "kind": "servers", "capacity": capacity, **fields}


def app(name, size, *pin, **fields):
    pinned = {"pin": {"servers": list(pin)}} if pin else {}
    return {"type": "app", "pool": "p", "id": name, "size": size, **pinned, **fields}


def singly(sizes, prefix="a"):
    return [app(f"{prefix}{number}", size) for number, size in enumerate(sizes)]


def batch(sizes, name="a"):
    items = [{"type": "app", "id": a["id"], "size": a["size"]} for a in singly(sizes, name)]
    return {"type": "batch", "pool": "p", "id": name, "items": items}


def release(name, **fields):
    return {"type": "release", "pool": "p", "id": name, **fields}


def drain(server, change="drain"):
    return {"type": change, "pool": "p", "target": server}


def status_after(events, policy=None):
    """The audited pool, in which the policy itself must have placed every app."""
    engine, decisions = decide_all(events, policy)
    for decision in decisions:
        for answer in decision.items or [decision]:
            assert answer.status in ("placed", "applied")
            assert answer.policy != "fallback"
    return engine.status("p")


def paper_sizes(rng, apps):
    return [min(16, max(4, round(rng.gauss(10, 2.6)))) for _ in range(apps)]


def loads(assignment, sizes):
    servers = sorted({server for members in assignment for server in members})
    pairs = list(zip(assignment, sizes, strict=True))
    return [sum(size for members, size in pairs if server in members) for server in servers]


def is_robust(assignment):
    sets = list(map(frozenset, assignment))
    return all(sets) and not any(a <= b or b <= a for a, b in combinations(sets, 2))


def optimum(sizes, capacity, replicas=1, same_copies=False):
    """By exhaustive search."""
    sizes = sorted(sizes, reverse=True)

    def fits(chosen, room, sets):
        if len(chosen) == len(sizes):
            return True
        size = sizes[len(chosen)]
        opened = len(frozenset().union(*chosen))
        for new in sets:
            in_order = max(new) < opened + sum(server >= opened for server in new)
            roomy = in_order and all(room[server] >= size for server in new)
            if roomy and not any(new <= old or old <= new for old in chosen):
                left = [r - size * (server in new) for server, r in enumerate(room)]
                if fits([*chosen, new], left, sets):
                    return True
        return False

    for servers in count(1):
        families = [
            list(map(frozenset, combinations(range(servers), copies)))
            for copies in range(replicas, servers + 1)
        ]
        if not same_copies:
            families = [[members for family in families for members in family]]
        if any(fits([], [capacity] * servers, family) for family in families):
            return servers
    raise AssertionError
