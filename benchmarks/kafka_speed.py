"""Throughput and latency of the daemon beside a bare copy loop, on one broker in one run.

Quix Streams pins other versions than Moorage does, so it runs from an environment of its own.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from itertools import count, islice
from threading import Thread

from kafka import KafkaProducer, TopicPartition

from harness.broker import Cluster
from harness.daemon import MOORAGE
from harness.waiting import wait_for
from moorage.daemon.kafka.clients import Clients
from moorage.daemon.kafka.gateway import KafkaGateway
from moorage.daemon.kafka.topics import Topics
from moorage.daemon.settings import Connection
from moorage.replay.files import read_records
from moorage.replay.generate import generate

RATE_PER_S = 1000
WARM_UP_EVENTS = 3000
_prefixes = (f"bench{number}" for number in count())


def fresh_topics(cluster):
    topics = Topics(Clients(Connection(kafka=cluster.address, topic_prefix=next(_prefixes))))
    topics.prepare()
    return topics


def preload(topics, records):
    gateway, records = KafkaGateway(topics), iter(records)
    while chunk := list(islice(records, 10_000)):
        gateway.append(chunk)


@contextmanager
def running(contender, topics):
    where = {"MOORAGE_KAFKA": topics.clients.settings.kafka, "MOORAGE_TOPIC_PREFIX": topics.group}
    with subprocess.Popen(contender, env=os.environ | where) as process:
        try:
            yield
        finally:
            process.kill()


def events_per_second(contender, cluster, records):
    """From the first commit to the last, so that start-up and joining the group do not count."""
    with closing(fresh_topics(cluster)) as topics:
        preload(topics, records)
        with running(contender, topics):
            first = wait_for(lambda: topics.committed(0), "the first commit")
            started_s = time.monotonic()
            wait_for(lambda: topics.committed(0) == len(records), "the last commit", 3600)
            return (len(records) - first) / (time.monotonic() - started_s)


def latencies_ms(contender, cluster, records):
    """From handing an event to the producer until a read_committed consumer has its answer."""
    sent_s, seen_s = [], []

    def watch(topics):
        with closing(topics.clients.consumer()) as consumer:
            partition = TopicPartition(topics.decisions, 0)
            consumer.assign([partition])
            consumer.seek(partition, 0)
            while len(seen_s) < len(records):
                answers = consumer.poll(1000).get(partition, ())
                seen_s.extend([time.monotonic()] * len(answers))

    with (
        closing(fresh_topics(cluster)) as topics,
        closing(KafkaProducer(bootstrap_servers=cluster.address)) as producer,
        running(contender, topics),
    ):
        Thread(target=watch, args=[topics], daemon=True).start()
        for number, record in enumerate(records):
            if number == 1:
                wait_for(lambda: seen_s, "the first answer")
                started_s = time.monotonic()
            if number:
                time.sleep(max(0.0, started_s + number / RATE_PER_S - time.monotonic()))
            sent_s.append(time.monotonic())
            producer.send(topics.events, record, key=b"hosts", partition=0)
        wait_for(lambda: len(seen_s) == len(records), "the last answer")
    times_ms = [1000 * (seen - sent) for sent, seen in zip(sent_s, seen_s, strict=True)]
    return times_ms[WARM_UP_EVENTS:]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", nargs="?", help="a log of VM events; generated if not given")
    parser.add_argument("--events", type=int, default=500_000)
    parser.add_argument("--seconds", type=int, default=20, help="of load for each latency figure")
    parser.add_argument("--quix", metavar="PYTHON", help="a Python that has quix.lock installed")
    options = parser.parse_args()
    generated = (json.dumps(event).encode() for event in generate(["hosts"], options.events))
    records = list(islice(read_records(options.log) if options.log else generated, options.events))
    contenders = {
        "copy": [sys.executable, "-m", "benchmarks.kafka_copy"],
        "moorage": [*MOORAGE, "run", "--listen", "127.0.0.1:0", "--log-level", "error"],
    }
    if options.quix:
        contenders["quix"] = [options.quix, "-m", "benchmarks.kafka_quix"]
    with tempfile.TemporaryDirectory() as directory, Cluster(directory) as cluster:
        paced = records[: WARM_UP_EVENTS + options.seconds * RATE_PER_S]
        # This first run only warms the broker up.
        latencies_ms(contenders["copy"], cluster, paced[: 2 * WARM_UP_EVENTS])
        print(f"{'':8} {'events/s':>9} {'× copy':>7} {'p50 ms':>7} {'p99 ms':>7} {'× copy':>7}")
        yardstick = None
        for name, contender in contenders.items():
            rate = events_per_second(contender, cluster, records)
            centiles = statistics.quantiles(latencies_ms(contender, cluster, paced), n=100)
            yardstick = yardstick or (rate, centiles[98])
            print(
                f"{name:8} {rate:9,.0f} {rate / yardstick[0]:7.2f} {centiles[49]:7.1f} "
                f"{centiles[98]:7.1f} {centiles[98] / yardstick[1]:7.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
