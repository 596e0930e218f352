"""Daemons under steady load on a real cluster, watched by a consumer that forgets nothing."""

import json
import time
from collections import Counter
from contextlib import ExitStack, closing, suppress
from itertools import chain, count, islice, zip_longest
from random import Random
from threading import Event, Thread

from harness.daemon import Daemon, moorage
from harness.waiting import wait_for
from moorage.daemon.log import LogError
from tests.chaos import saboteur
from tests.support.churn import WORKLOADS, churn
from tests.support.contract import strict_engine
from tests.support.streams import by_pool, kafka_gateway, mixed_log

SHARDS = 3
KAFKA_TIMEOUT_S = 8


class Rig(ExitStack):
    def __init__(self, cluster, prefix, directory, seed):
        super().__init__()
        self.cluster, self.prefix, self.directory = cluster, prefix, directory
        self.connection = ["--kafka", cluster.address, "--topic-prefix", prefix]
        self.daemons, self.witnessed, self.acknowledged = [], [], []
        self._seed, self._started = seed, count()
        self._stop_feeding, self._stop_watching = Event(), Event()

    def __enter__(self):
        options = {"partitions": SHARDS, "kafka_timeout_s": KAFKA_TIMEOUT_S}
        gateway = self.enter_context(closing(kafka_gateway(self.cluster, self.prefix, **options)))
        self._feeder = self._spawn(self._feed, gateway, self._stop_feeding)
        self._spawn(self._watch, gateway, self._stop_watching)
        return self

    def _spawn(self, work, gateway, stop):
        thread = Thread(target=work, args=[gateway], daemon=True)
        thread.start()
        self.callback(thread.join)
        self.callback(stop.set)
        return thread

    def _events(self):
        for round_ in count():
            seed = self._seed * 1000 + round_
            changing = [
                churn(name, Random(seed), 150, f"changing-{name}", policy="auto")
                for name in WORKLOADS
            ]
            turns = zip_longest(mixed_log(100, seed), *changing)
            for event in filter(None, chain.from_iterable(turns)):
                yield json.dumps(event | {"pool": f"{event['pool']}{round_}"}).encode()

    def _feed(self, gateway):
        events = self._events()
        parcel = list(islice(events, 10))
        while not self._stop_feeding.wait(0.1):
            with suppress(LogError):  # and send it again, as a user would
                gateway.append(parcel)
                self.acknowledged += parcel
                parcel = list(islice(events, 10))

    def _watch(self, gateway):
        cursor = dict.fromkeys(range(SHARDS), 0)
        while not self._stop_watching.wait(0.1):
            with suppress(LogError):
                lines, cursor = gateway.read("decisions", cursor, 0.2)
                self.witnessed += lines

    def start_daemon(self, *flags, order=None):
        orders = self.directory / f"orders-{next(self._started)}.json"
        if order:
            saboteur.give_order(orders, *order)
        timing = ["--session-timeout-s", 2, "--kafka-timeout-s", KAFKA_TIMEOUT_S]
        daemon = Daemon(
            *(*self.connection, *timing, "--snapshot-interval-s", 1.5, *flags),
            command=saboteur.COMMAND,
            env={"SABOTAGE": str(orders)},
        )
        daemon.orders = orders
        self.daemons.append(self.enter_context(daemon))
        return daemon

    def remove(self, *daemons):
        for daemon in daemons:
            daemon.kill()
            self.daemons.remove(daemon)
            assert not daemon.logged("shard_refused"), daemon.log_tail()
            assert not daemon.logged("fault_covered"), daemon.logged("fault_covered")

    def await_obedience(self, daemon):
        wait_for(lambda: not daemon.orders.exists(), lambda: f"the fault:\n{daemon.log_tail()}")

    def settle(self):
        """Wait until events sent from now on are being decided, and every shard is served."""
        target = len(self.acknowledged) + 1

        def settled():
            serving = sum(d.metric("moorage_shard_state", state="serving") for d in self.daemons)
            ready = all(daemon.http.get("/readyz").is_success for daemon in self.daemons)
            time.sleep(0.1)
            return ready and serving == SHARDS and len(self.witnessed) >= target

        self.daemons[0].wait_until(settled, "the daemons to settle", timeout_s=150)

    def verify(self):
        """Every event has one decision, the one that was first seen and that replay gives."""
        self._stop_feeding.set()
        self._feeder.join()
        events_file, decisions_file = self.directory / "events", self.directory / "decisions"
        moorage("record", *self.connection, "--out", events_file)
        events = events_file.read_bytes().splitlines()
        wait_for(lambda: len(self.witnessed) >= len(events), "the last decisions")
        decisions_file.write_bytes(moorage("tail", "--no-follow", *self.connection).stdout)
        decisions = decisions_file.read_bytes().splitlines()
        self.remove(*self.daemons)

        assert moorage("audit", events_file, decisions_file, check=False).returncode == 0
        assert Counter(self.witnessed) == Counter(decisions), "a decision changed"
        assert not _subjects(self.acknowledged) - _subjects(events), "an event was lost"
        published = by_pool(decisions)
        engines = {
            pool: strict_engine(default_policy=answers[0].get("policy", "auto"))
            for pool, answers in published.items()
        }
        again = by_pool(engines[json.loads(event)["pool"]].submit(event) for event in events)
        assert published == again, "faults altered the decisions"
        return len(decisions)


def serves_all(daemon):
    return daemon.metric("moorage_shard_state", state="serving") == SHARDS


def _subjects(records):
    return Counter((e["pool"], e["type"], e.get("id")) for e in map(json.loads, records))
