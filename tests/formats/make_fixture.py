"""Stores the fixture of a new format: `python -m tests.formats.make_fixture tests/formats/vN`."""

import gzip
import json
import sqlite3
import sys
import tempfile
from contextlib import closing
from itertools import zip_longest
from pathlib import Path
from random import Random

from kafka import TopicPartition

from harness.broker import Cluster
from harness.daemon import Daemon, as_lines, moorage
from moorage import Decision, Engine
from moorage.daemon.kafka.clients import Clients
from moorage.daemon.kafka.reading import scan
from moorage.daemon.kafka.topics import Topics
from moorage.daemon.settings import Connection
from moorage.kinds import KINDS
from moorage.replay.generate import generate
from tests.support.churn import WORKLOADS, churn
from tests.support.contract import stir

EXTENSIONS = {"power": {"devices": ["spare"]}, "machines": {"machines": [{"id": "spare"}]}}


def pool_of(kind, policy):
    name, extensions = f"{kind}-{policy}", [EXTENSIONS[kind]] if kind in EXTENSIONS else []
    declaration, *rest = (event | {"pool": name} for event in generate([kind], 24))
    yield declaration | {"policy": policy}
    if kind == "hosts":
        yield {"type": "forecast", "pool": name, "start": 0, "step": 3600, "load": [2, 3, 3]}
    yield from ({"type": "extend", "pool": name, **more} for more in extensions)
    yield from ({"type": "drain", "pool": name, "target": "spare"} for _ in extensions)
    yield from list(stir([declaration, *rest], Random(name)))[1:]


def every_policy():
    pools = [pool_of(kind, policy) for kind in KINDS for policy in KINDS[kind].solvers.policies]
    pools += [churn(name, Random(name), 150, f"churn-{name}") for name in WORKLOADS]
    return [{"type": "nonsense"}, *(e for turn in zip_longest(*pools) for e in turn if e)]


def run(events, *flags):
    """Leaves a snapshot with decisions after it. Returns the recording and its decisions."""
    middle = len(events) * 2 // 3
    with Daemon(*flags) as daemon:
        daemon.ready().post(events[:middle])
        daemon.stop()
    with Daemon(*flags, "--snapshot-interval-s", 3600) as daemon:
        daemon.ready().post(events[middle:])
        commands = (["record"], ["tail", "--no-follow"])
        return [moorage(*command, "--url", daemon.url).stdout for command in commands]


def dump_topics(cluster):
    with closing(Topics(Clients(Connection(kafka=cluster.address)))) as topics:
        for role in ("layout", "events", "decisions", "snapshots"):
            partition = TopicPartition(f"moorage.{role}", 0)
            with closing(topics.clients.consumer()) as consumer:
                for record in scan(consumer, partition, *topics.extent(partition), 30):
                    key, value = (
                        (part or b"").decode("latin-1") for part in (record.key, record.value)
                    )
                    where = {"topic": role, "offset": record.offset}
                    yield where | {"timestamp_ms": record.timestamp, "key": key, "value": value}


def main(target):
    target.mkdir()

    def save(name, content):
        (target / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))

    with tempfile.TemporaryDirectory() as directory:
        recording, decisions = run(every_policy(), "--data-dir", directory)
        save("events.jsonl", recording)
        save("decisions.jsonl", decisions)
        with closing(sqlite3.connect(Path(directory, "log.sqlite"))) as database:
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        save("log.sqlite", Path(directory, "log.sqlite").read_bytes())
        engine = Engine()
        for event, decision in zip(recording.splitlines(), decisions.splitlines(), strict=True):
            engine.apply(event, Decision.from_json(decision))
        (target / "snapshot").write_bytes(engine.snapshot())
        with Cluster(directory) as cluster:
            run(list(map(json.loads, recording.splitlines())), "--kafka", cluster.address)
            save("topics.jsonl", as_lines(dump_topics(cluster)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
