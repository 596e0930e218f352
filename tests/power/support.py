"""Events, and the constraints in their plainest form."""

from collections import Counter
from itertools import combinations

from moorage.events.parsing import parse_event
from moorage.solvers.offline import Request
from moorage.state.power import PowerLedger
from tests.support.contract import decide_all


def pool(devices, capacity=1000, failover=1000, **fields):
    return {
        "type": "pool",
        "pool": "p",
        "kind": "power",
        "devices": devices,
        "capacity": capacity,
        "failover_capacity": failover,
        **fields,
    }


def demand(name, power, pin=None):
    event = {"type": "demand", "pool": "p", "id": str(name), "power": power}
    return event | {"pin": {"devices": list(pin)}} if pin else event


def demands(powers):
    return [demand(number, power) for number, power in enumerate(powers)]


def batch(powers, **fields):
    items = [{"type": "demand", "id": f"b{n}", "power": power} for n, power in enumerate(powers)]
    return {"type": "batch", "pool": "p", "id": "b", "items": items, **fields}


def release(name):
    return {"type": "release", "pool": "p", "id": str(name)}


def drain(target):
    return {"type": "drain", "pool": "p", "target": target}


def last(*events, policy="first-fit"):
    return decide_all(events, policy)[1][-1]


def planned(planner, declaration, arrivals):
    requests = [Request(parse_event(arrival), 0, 0) for arrival in arrivals]
    return planner(PowerLedger(parse_event(declaration)), requests)


def is_safe(seats, capacity, failover):
    """Whether seats keep both limits. Each is a power, a pair, and perhaps a failover power."""
    for device in {end for _, pair, *_ in seats for end in pair}:
        load, shared = 0, Counter()
        for power, pair, *throttled in seats:
            if device in pair:
                load += power / 2
                shared[frozenset(pair)] += min([power, *throttled]) / 2
        if load > capacity or shared.total() + max(shared.values()) > failover:
            return False
    return True


def longest_prefix(powers, devices, capacity, failover, seats=()):
    """How many of the demands fit, by trying everything."""
    best = len(seats)
    opened = 1 + max((pair[1] for _, pair in seats), default=-1)
    for pair in combinations(range(min(devices, opened + 2)), 2):
        if best == len(powers):
            break
        longer = [*seats, (powers[len(seats)], pair)]
        if is_safe(longer, capacity, failover):
            best = max(best, longest_prefix(powers, devices, capacity, failover, longer))
    return best
