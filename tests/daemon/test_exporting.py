"""`export`, `record` and `tail` on stored logs, sound or not, with a daemon or without."""

import json
import sqlite3
from contextlib import closing

import pytest
from kafka import KafkaProducer

from harness.daemon import as_lines, moorage
from tests.cli import support as in_process
from tests.support.contract import decide_all
from tests.support.state import all_shown, every_kind, held_by
from tests.support.streams import demand, power_pool
from tests.support.topics import expire


def export(*flags, code=0):
    """What a replay of the export holds, and what the command said."""
    done = in_process.moorage("export", *flags, code=code)
    return all_shown(decide_all(done.stdout.splitlines())[0]), done.stderr


def live(state, pool="p"):
    return [arrival.id for arrival, *_ in state[pool][2]]


def test_every_kind_is_exported_from_a_snapshot_and_later_decisions(site):
    early, late = every_kind(100)
    first = site.start(*(["--partitions", 3] if site.on_kafka else []))
    first.post(early)
    first.stop()
    daemon = site.start("--session-timeout-s", 30)
    daemon.post(late)
    state, recoveries = held_by(daemon), len(daemon.logged("shard_recovered"))
    assert all(live(state, pool) for pool in state)

    assert export("--url", daemon.url)[0] == export(*site.flags)[0] == state
    assert export("--url", daemon.url, "--pool", "hall")[0] == {"hall": state["hall"]}
    assert daemon.post([demand(0)])[0]["status"] == "invalid"
    assert len(daemon.logged("shard_recovered")) == recoveries  # so it was not fenced
    daemon.kill()
    assert export(*site.flags)[0] == state
    assert export(*site.flags, "--pool", "fleet")[0] == {"fleet": state["fleet"]}
    assert "there is no pool 'flet'" in export(*site.flags, "--pool", "flet", code=2)[1]


def test_export_creates_no_topic(kafka, broker, prefix):
    assert "check --topic-prefix" in export(*kafka.flags, code=2)[1]
    with broker.admin() as admin:
        assert not [topic for topic in admin.list_topics() if topic.startswith(prefix)]


def test_what_is_undecided_lost_or_deleted_on_kafka_is_said(kafka, broker, prefix):
    daemon = kafka.start()
    daemon.post([power_pool(), demand(0)])
    state = held_by(daemon)
    daemon.stop()
    moorage("send", "-", *kafka.flags, stdin=as_lines([demand(1)]))

    def assert_exported(saying, code):
        exported, said = export(*kafka.flags, code=code)
        assert exported == state
        assert saying in said

    assert_exported("events from offset 2 on have no decision yet", 0)
    for topic in ("events", "decisions"):
        expire(broker, f"{prefix}.{topic}")
    assert_exported("events that had no decision yet may be lost", 0)
    with closing(KafkaProducer(bootstrap_servers=broker.address)) as producer:
        producer.send(f"{prefix}.decisions", b"noise").get(30)
    assert_exported("as it was before offset 2", 1)
    with broker.admin() as admin:
        admin.delete_topics([f"{prefix}.events", f"{prefix}.decisions"])
        assert_exported("has been deleted", 1)
        assert f"{prefix}.events" not in admin.list_topics()


@pytest.fixture
def stored(embedded, tmp_path):
    """A log of six events, with snapshots after two and four. It gives a way to alter that."""
    for events in ([power_pool(), demand(1)], [demand(2), demand(3)]):
        daemon = embedded.start()
        daemon.post(events)
        daemon.stop()
    daemon = embedded.start()
    daemon.post([demand(4), demand(5)])
    daemon.kill()

    def alter(script):
        with closing(sqlite3.connect(tmp_path / "data" / "log.sqlite")) as connection:
            connection.executescript(script)

    return alter


def test_sqlite_is_read_as_far_as_it_is_sound(embedded, stored, tmp_path):
    stored(
        "DELETE FROM log WHERE offset < 2; UPDATE snapshots SET snapshot = x'00' WHERE offset = 4"
    )
    state, said = export(*embedded.flags)
    assert live(state) == ["d1", "d2", "d3", "d4", "d5"]
    assert "a snapshot was passed over" in said

    for damage, cause, left in [
        ("""UPDATE log SET decision = CAST(replace(decision, 'devices":["', 'devices":["9')
            AS BLOB) WHERE offset = 5""", "cannot be applied", 4),
        ("UPDATE log SET decision = 'x' WHERE offset = 4", "is not a decision", 3),
        ("DELETE FROM log WHERE offset = 3", "has lost rows 3 to 3", 2),
    ]:  # fmt: skip
        stored(damage)
        state, said = export(*embedded.flags, code=1)
        assert len(live(state)) == left
        assert f"before offset {left + 1}" in said
        assert cause in said

    stored("DELETE FROM snapshots")
    (earlier := tmp_path / "state.jsonl").write_text("earlier")
    assert "nothing could be exported" in export(*embedded.flags, "-o", earlier, code=2)[1]
    assert earlier.read_text() == "earlier"


def test_readers_need_no_daemon_and_leave_the_directory_as_it_is(embedded, stored, tmp_path):
    def files():
        return {
            f.name: f.read_bytes() for f in (tmp_path / "data").iterdir() if "shm" not in f.name
        }

    for has_wal in (True, False):
        before = files()
        assert ("log.sqlite-wal" in before) == has_wal
        recorded = in_process.moorage("record", *embedded.flags).stdout.splitlines()
        tailed = in_process.moorage("tail", "--no-follow", *embedded.flags).stdout.splitlines()
        assert [each.to_json().decode() for each in decide_all(recorded)[1]] == tailed
        assert (
            len(tailed)
            == len(in_process.moorage("export", *embedded.flags).stdout.splitlines()) - 1
            == 6
        )
        assert files() == before
        stored("PRAGMA wal_checkpoint")


@pytest.mark.parametrize("command", ["export", "record", "tail"])
def test_a_wrong_data_dir_is_named_and_not_made(tmp_path, command):
    flags = ["--data-dir", tmp_path / "no?such"]
    assert "check --data-dir" in in_process.moorage(command, *flags, code=2).stderr
    assert not list(tmp_path.iterdir())
    both = in_process.moorage(command, *flags, "--url", "http://127.0.0.1:1", code=2)
    assert "only one of" in both.stderr
    flags[1].mkdir()
    (flags[1] / "log.sqlite").write_text("precious " * 100)
    assert "not a database" in in_process.moorage(command, *flags, code=2).stderr


def test_the_daemons_data_dir_variable_does_not_redirect_a_client(embedded, tmp_path):
    daemon = embedded.start()
    daemon.post([power_pool()])
    env = {"MOORAGE_DATA_DIR": str(tmp_path / "other"), "MOORAGE_URL": daemon.url}
    assert json.loads(moorage("tail", "-n", 1, env=env).stdout)["status"] == "applied"
