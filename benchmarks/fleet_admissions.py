"""What each policy turns away when the VMs of an elastic log meet a mixed fleet that is too small.

Run as `python -m benchmarks.fleet_admissions [LOG]`. A fleet's size is a share of the peak load.
"""

import argparse
from collections import Counter
from random import Random
from statistics import fmean

from benchmarks.hosts_churn import Event, add_log_argument, read_log
from moorage import Engine

POLICIES = ("auto", "first-fit", "best-fit")
# Multiples of the log's own host, for its first resource and for the others.
MODELS = ((0.5, 0.5), (1, 0.5), (1, 1), (1, 2), (2, 2))


def mixed_fleet(events: list[Event], share: float, rng: Random) -> list[Event]:
    shape = next(event["host"] for event in events if "host" in event)
    load, peak, live = Counter[str](), Counter[str](), {}
    for event in events:
        if event["type"] == "vm":
            load.update(live.setdefault(event["id"], event["resources"]))
            peak |= load
        elif event["type"] == "release":
            load.subtract(live.pop(event["id"]))
    hosts, capacity = list[Event](), Counter[str]()
    while any(capacity[name] < share * peak[name] for name in shape):
        factors = rng.choice(MODELS)
        resources = {name: shape[name] * factors[n > 0] for n, name in enumerate(shape)}
        hosts.append({"id": len(hosts), "resources": resources})
        capacity.update(resources)
    return hosts


def play(events: list[Event], hosts: list[Event], policy: str) -> tuple[float, float, float]:
    """The shares turned away, of the VMs and of the first resource; and its time switched on."""
    engine = Engine(force_policy=policy)
    sizes = [next(iter(host["resources"].values())) for host in hosts]
    asked, lost, held, where = Counter[str](), Counter[str](), Counter[int](), {}
    busy = busy_s = used = used_s = last_s = 0.0
    for event in events:
        if "host" in event:
            engine.submit({"type": "pool", "pool": event["pool"], "kind": "hosts", "hosts": hosts})
        if event["type"] not in ("vm", "release"):
            continue
        elapsed_s, last_s = event["time"] - last_s, event["time"]
        busy_s, used_s = busy_s + busy * elapsed_s, used_s + used * elapsed_s
        decision = engine.submit(event)
        if event["type"] == "vm":
            amounts = {"vms": 1, "size": next(iter(event["resources"].values()))}
            asked.update(amounts)
            if decision.placement is None:
                lost.update(amounts)
                continue
            host, size = where[event["id"]] = int(decision.placement["host"]), amounts["size"]
            held[host] += 1
            busy, used = busy + sizes[host] * (held[host] == 1), used + size
        elif event["id"] in where:
            host, size = where.pop(event["id"])
            held[host] -= 1
            busy, used = busy - sizes[host] * (not held[host]), used - size
    return lost["vms"] / asked["vms"], lost["size"] / asked["size"], busy_s / used_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_log_argument(parser)
    parser.add_argument("--sizes", type=float, nargs="+", default=[0.9, 1.0, 2.0])
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--policies", nargs="+", default=POLICIES)
    options = parser.parse_args()
    events = read_log(options.log)
    print("fleet  policy     VMs turned away  size turned away  busy size / used")
    for share in options.sizes:
        fleets = [mixed_fleet(events, share, Random(seed)) for seed in options.seeds]
        for policy in options.policies:
            runs = [play(events, hosts, policy) for hosts in fleets]
            vms, size, busy = map(fmean, zip(*runs, strict=True))
            print(f"{share:5.2f}  {policy:10} {vms:15.3%}  {size:16.3%}  {busy:16.3f}", flush=True)


if __name__ == "__main__":
    main()
