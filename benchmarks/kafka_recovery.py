"""What a snapshot and a takeover cost in a large shard, and what history costs recovery."""

import argparse
import json
import tempfile
import time
from contextlib import closing
from itertools import chain, count, islice

from benchmarks.kafka_speed import fresh_topics, preload
from harness.broker import Cluster
from harness.daemon import Daemon

POOL = {"type": "pool", "pool": "fleet", "kind": "hosts", "host": {"cpu": 32, "memory": 128}}
TAIL_EVENTS = 20_000
CHURNING_VMS = 20_000


def vm(number):
    resources = {"cpu": 1 + number % 4, "memory": 2 + number % 13}
    fields = {"time": number, "resources": resources, "lifetime": 10**6 + 997 * (number % 1000)}
    return {"type": "vm", "pool": "fleet", "id": f"vm{number}", **fields}


def churn():
    yield POOL
    for number in count():
        yield vm(number)
        if number >= CHURNING_VMS:
            old = f"vm{number - CHURNING_VMS}"
            yield {"type": "release", "pool": "fleet", "id": old, "time": number}


def start(topics, *flags):
    connection = ["--kafka", topics.clients.settings.kafka, "--topic-prefix", topics.group]
    return Daemon(*connection, *flags)


def feed(topics, daemon, events):
    preload(topics, (json.dumps(event).encode() for event in events))
    (end,) = topics.ends(topics.partitions(topics.events)).values()
    daemon.wait_until(lambda: topics.committed(0) == end, "the decisions", 3600)


def answer_times_s(daemon, numbers, until):
    times_s = []
    while not until(times_s):
        started_s = time.monotonic()
        daemon.post([vm(next(numbers))])
        times_s.append(time.monotonic() - started_s)
    return times_s


def large_shard(cluster, live):
    numbers = count()
    with closing(fresh_topics(cluster)) as topics:
        with start(topics) as loader:
            feed(topics, loader, chain([POOL], map(vm, islice(numbers, live))))
            loader.stop()
        with start(topics, "--snapshot-interval-s", 10) as owner:
            owner.wait_until(lambda: owner.logged("shard_recovered"), "recovery", 600)
            calm_s = answer_times_s(owner, numbers, lambda times: len(times) == 100)[5:]
            busy_s = answer_times_s(owner, numbers, lambda _: owner.logged("snapshot_saved"))
            pauses = "moorage_snapshot_pause_seconds"
            pause_s = owner.metric(f"{pauses}_sum") / owner.metric(f"{pauses}_count")
            size = owner.logged("snapshot_saved")[0]["bytes"]
            print(f"{live:,} live VMs, in a snapshot of {size / 2**20:.1f} MiB")
            print(f"  a snapshot stops decisions for {pause_s * 1000:.0f} ms")
            print(
                f"  slowest answer over HTTP: {max(busy_s) * 1000:.0f} ms while it is written, "
                f"{max(calm_s) * 1000:.0f} ms before ({max(busy_s) / max(calm_s):.1f}×)"
            )
            with start(topics) as standby:
                standby.ready()
                feed(topics, owner, map(vm, islice(numbers, TAIL_EVENTS)))
                owner.kill()
                killed_s = time.monotonic()
                standby.post([vm(next(numbers))])
                loading_s = standby.logged("shard_recovered")[-1]["seconds"]
                print(
                    f"  from SIGKILL to the standby's first decision: "
                    f"{time.monotonic() - killed_s:.1f} s, of which loading takes {loading_s:.1f} s"
                )


def long_history(cluster, events):
    stream, fed, times_s = churn(), 0, []
    with closing(fresh_topics(cluster)) as topics:
        for history in (events // 10, events):
            with start(topics) as daemon:
                feed(topics, daemon, islice(stream, history - fed - TAIL_EVENTS))
                daemon.stop()
            with start(topics, "--session-timeout-s", 2) as daemon:
                feed(topics, daemon, islice(stream, TAIL_EVENTS))
            with start(topics) as daemon:
                times_s.append(daemon.wait_for_log("shard_recovered")["seconds"])
                daemon.stop()
            fed = history
            print(f"{history:,} events of history: recovery takes {times_s[-1]:.2f} s")
    print(f"  ten times the history costs {times_s[1] / times_s[0]:.2f}×")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=1_000_000, help="live VMs; events of history")
    size = parser.parse_args().size
    with tempfile.TemporaryDirectory() as directory, Cluster(directory) as cluster:
        large_shard(cluster, size)
        long_history(cluster, size)


if __name__ == "__main__":
    main()
