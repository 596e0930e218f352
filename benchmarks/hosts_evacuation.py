"""CPU time to evacuate and remove a host of a fleet of 20,000, against one of 2,000.

Run as `python -m benchmarks.hosts_evacuation`. The time should follow what the host holds.
"""

import argparse
import time
from random import Random
from typing import Any

from moorage import Engine

SMALL, LARGE = 2000, 20_000
ROUNDS, VMS_PER_HOST = 200, 6


def filled(hosts: int, policy: str) -> Engine:
    engine, rng = Engine(force_policy=policy), Random(0)
    fleet = [{"id": number, "resources": {"cpu": 32, "memory": 128}} for number in range(hosts)]
    engine.submit({"type": "pool", "pool": "p", "kind": "hosts", "hosts": fleet})
    for number in range(hosts * VMS_PER_HOST):
        cores = rng.choice([1, 2, 4])
        vm: dict[str, Any] = {"resources": {"cpu": cores, "memory": cores * rng.choice([2, 4])}}
        vm |= {"lifetime": rng.expovariate(1e-4), "pin": {"host": number % hosts}}
        engine.submit({"type": "vm", "pool": "p", "id": number, "time": number / 100, **vm})
    return engine


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policy", default="auto")
    policy = parser.parse_args().policy
    engines = [filled(hosts, policy) for hosts in (SMALL, LARGE)]
    spent_s, moved = [0.0, 0.0], [0, 0]
    for target in Random(1).sample(range(SMALL), ROUNDS):
        for number, engine in enumerate(engines):  # in turns, so that both meet the same noise
            start_s = time.process_time()
            decision = engine.submit(
                {"type": "remove", "pool": "p", "target": target, "evacuate": True}
            )
            spent_s[number] += time.process_time() - start_s
            moved[number] += sum(item.status == "placed" for item in decision.items or ())
    each_s = [total_s / count for total_s, count in zip(spent_s, moved, strict=True)]
    for hosts, count, seconds in zip((SMALL, LARGE), moved, each_s, strict=True):
        print(f"{hosts:6} hosts {count:5} VMs moved {1e6 * seconds:7.1f} µs for each")
    print(f"ratio {each_s[1] / each_s[0]:.2f}")


if __name__ == "__main__":
    main()
