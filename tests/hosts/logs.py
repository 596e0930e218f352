"""Small logs, and host time worked out from decisions alone."""

import math
from collections import Counter
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

UNITS = 120  # the one resource of the paper's host


def elastic(policy="auto", settings=None, **host):
    event = {"type": "pool", "pool": "p", "kind": "hosts", "host": host or {"cpu": UNITS}}
    return event | {"policy": policy} | ({"settings": settings} if settings else {})


def fleet(*hosts, policy="auto"):
    return {"type": "pool", "pool": "p", "kind": "hosts", "hosts": list(hosts), "policy": policy}


def host(name, labels=None, **resources):
    return {"id": name, "resources": resources} | ({"labels": labels} if labels else {})


def vm(name, resources, **fields):
    resources = resources if isinstance(resources, dict) else {"cpu": resources}
    return {"type": "vm", "pool": "p", "id": str(name), "resources": resources, **fields}


def event(event_type, **fields):
    return {"type": event_type, "pool": "p", **fields}


def host_of(engine, arrival):
    decision = engine.submit(arrival)
    assert decision.status == "placed", decision
    return decision.placement["host"]


class Job(NamedTuple):
    start: int
    end: int
    size: int  # in UNITS


def random_jobs(rng, count, sizes, horizon=40, longest=16):
    starts = sorted(rng.randrange(horizon) for _ in range(count))
    return [Job(s, s + round(longest ** rng.random()), rng.choice(sizes)) for s in starts]


def load_vector(jobs):
    """In hosts, for each second."""
    load = [0] * max(job.end for job in jobs)
    for job in jobs:
        for second in range(job.start, job.end):
            load[second] += job.size
    return [Fraction(units, UNITS) for units in load]


def exact_forecast(jobs):
    return event("forecast", start=0, step=1, load=[float(v) for v in load_vector(jobs)])


def job_events(jobs, predict=lambda job: job.end - job.start):
    """Job n is VM "n". At any one time, releases come first."""
    arrivals = [
        (job.start, 1, vm(n, job.size, time=job.start, lifetime=predict(job)))
        for n, job in enumerate(jobs)
    ]
    releases = [(j.end, 0, event("release", id=str(n), time=j.end)) for n, j in enumerate(jobs)]
    return [line for *_, line in sorted(arrivals + releases, key=lambda entry: entry[:2])]


def busy_hosts(jobs, decisions):
    """For each second, how many hosts hold a VM."""
    placed = {d.id: d.placement["host"] for d in decisions if d.status == "placed"}
    busy = {(t, placed[str(n)]) for n, job in enumerate(jobs) for t in range(job.start, job.end)}
    counts = Counter(second for second, _ in busy)
    return [counts[second] for second in range(max(job.end for job in jobs))]


def optimum(jobs):
    """The least host time, by trying every partition."""

    def cost(members):
        times = sorted({time for job in members for time in job[:2]})
        spans = [
            (b - a, sum(j.size for j in members if j.start <= a < j.end))
            for a, b in pairwise(times)
        ]
        return sum(math.inf if load > UNITS else span * (load > 0) for span, load in spans)

    costs = [cost([j for n, j in enumerate(jobs) if s >> n & 1]) for s in range(1 << len(jobs))]
    best = list(costs)
    for whole in range(len(best)):
        part = whole
        while part:
            best[whole] = min(best[whole], costs[part] + best[whole ^ part] * (part != whole))
            part = (part - 1) & whole
    return best[-1]


def mixed_fleet_log(rng, arrivals):
    """Unlike hosts that run full, with labels, groups, pins, forecasts and missing lifetimes."""
    hosts = [
        host(f"n{n}", {"zone": "ab"[n % 2]}, cpu=rng.choice([8, 16, 16.5]), memory=64)
        for n in range(12)
    ]
    yield fleet(*hosts, host("g", cpu=16, memory=32, gpu=2))
    yield from unruly_arrivals(rng, arrivals, [f"n{n}" for n in range(12)], labelled=True)


def unruly_arrivals(rng, arrivals, pins, labelled=False):
    live, now = [], 0.0
    for number in range(arrivals):
        now += rng.choice([0, 0.5, 7])
        resources = {"cpu": rng.choice([0, 0.1, 1, 2, 2, 4, 9]), "memory": rng.choice([1, 4, 24])}
        options = {
            "lifetime": (0.85, rng.choice([0, 5, 60, 300, 1e15])),
            "group": (0.3, rng.choice("xy")),
            "labels": (0.2 if labelled else 0.02, {"zone": rng.choice("abc")}),
            "pin": (0.08, {"host": rng.choice(pins)}),
        }
        fields = {key: value for key, (odds, value) in options.items() if rng.random() < odds}
        if "group" in fields and rng.random() < 0.7:
            fields["max_per_host"] = rng.randint(1, 3)
        if rng.random() < 0.04:
            resources["gpu"] = 1
        live.append(f"v{number}")
        yield vm(live[-1], resources, time=now, **fields)
        if rng.random() < 0.45:
            yield event("release", id=live.pop(rng.randrange(len(live))), time=now)
        if rng.random() < 0.03:
            load = [rng.choice([0, 2, 9.5, 1e15]) for _ in range(8)]
            series = {"start": now + rng.choice([0, 20]), "step": 10, "load": load}
            yield event("forecast", **rng.choice([series, series, {"average_load": load[0]}]))
