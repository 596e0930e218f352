"""CPU time for each app as a `servers` pool grows from 1,000 apps to 10,000.

Run as `python -m benchmarks.servers_scaling`. Large servers are the hard case: they run out of
sets before they run out of room, so a search passes over many sets that are taken.
"""

import time
from itertools import product
from random import Random

from benchmarks.quality.servers import apps as app_log
from moorage import Engine

SMALL, LARGE = 1_000, 10_000
# A policy, and whether it is given one batch.
COLUMNS = [("first-fit", False), ("auto", False), ("robust-first-fit", True), ("auto", True)]


def measure(policy: str, capacity: int, apps: int, batch: bool) -> tuple[float, str]:
    """Microseconds for each app, and the servers used beside their bound."""
    events = list(app_log(Random(apps), "normal", capacity, apps, batch))
    engine = Engine(force_policy=policy)
    start_s = time.process_time()
    for event in events:
        engine.submit(event)
    status = engine.status("p")
    return 1e6 * (time.process_time() - start_s) / apps, f"{status.value}/{status.bound}"


def main() -> None:
    print(f"{'capacity':>9} {'policy':24}{f'µs at {SMALL}':>12}{f'µs at {LARGE}':>12}", end="")
    print(f"{'ratio':>7}{'servers/bound':>15}")
    for capacity, (policy, batch) in product((64, 2048, 10**6), COLUMNS):
        small_us, _ = min(measure(policy, capacity, SMALL, batch) for _ in range(3))
        large_us, servers = measure(policy, capacity, LARGE, batch)
        label = f"{policy}, {'batch' if batch else 'singly'}"
        print(f"{capacity:9} {label:24}{small_us:12.0f}{large_us:12.0f}", end="")
        print(f"{large_us / small_us:7.1f}{servers:>15}")


if __name__ == "__main__":
    main()
