"""CPU time for an event in a `hosts` pool with 20,000 busy hosts, against one with 2,000.

Run as `python -m benchmarks.hosts_scaling [LOG]`. The target is a ratio of at most 2.
"""

import argparse
import time
from itertools import islice

from benchmarks.hosts_churn import Churn, add_log_argument, sample_vms

SMALL, LARGE = 2000, 20_000
ROUNDS, EVENTS_PER_ROUND = 20, 10_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_log_argument(parser)
    parser.add_argument("--policy", default="auto")
    options = parser.parse_args()
    declaration, vms = sample_vms(options.log)
    pools = [Churn(declaration, vms, hosts, options.policy) for hosts in (SMALL, LARGE)]
    for pool in pools:
        for record in islice(pool.records, 2 * pool.live_vms):
            pool.engine.submit(record)
    spent_s = [0.0, 0.0]
    for _ in range(ROUNDS):  # in turns, so that both meet the same noise
        for number, pool in enumerate(pools):
            records = list(islice(pool.records, EVENTS_PER_ROUND))
            start_s = time.process_time()
            for record in records:
                pool.engine.submit(record)
            spent_s[number] += time.process_time() - start_s
    for pool, total_s in zip(pools, spent_s, strict=True):
        each_us = 1e6 * total_s / (ROUNDS * EVENTS_PER_ROUND)
        print(f"{pool.busy_hosts():6} busy hosts {pool.live_vms:7} VMs {each_us:6.1f} µs an event")
    print(f"ratio {spent_s[1] / spent_s[0]:.2f}")


if __name__ == "__main__":
    main()
