import json
import os
import resource
import signal
import sqlite3
from contextlib import closing, suppress

import httpx
import pytest

from harness.daemon import moorage
from tests.chaos import saboteur
from tests.support.streams import demand, power_pool


def alter(tmp_path, *statements):
    with closing(sqlite3.connect(tmp_path / "data" / "log.sqlite")) as connection, connection:
        for statement in statements:
            connection.execute(statement)


@pytest.mark.parametrize(
    ("step", "status"), [("commit", "placed"), ("answer", "duplicate"), ("save", "duplicate")]
)
def test_an_event_sent_again_after_a_kill_is_placed_once(embedded, tmp_path, step, status):
    orders = tmp_path / "orders"
    first = embedded.start(
        "--snapshot-events", 2, command=saboteur.COMMAND, env={"SABOTAGE": orders}
    )
    first.post([power_pool()])
    saboteur.give_order(orders, step, "before", "kill")
    with suppress(httpx.TransportError):
        first.post([demand(0)])
    assert first.wait() == -signal.SIGKILL

    second = embedded.start()

    assert second.post([demand(0)])[0]["status"] == status
    assert second.http.get("/v1/pools/p").json()["live"] == 1


def test_an_event_that_breaks_a_ledger_does_not_taint_the_next(embedded, tmp_path):
    orders = tmp_path / "orders"
    daemon = embedded.start(command=saboteur.COMMAND, env={"SABOTAGE": orders})
    daemon.post([power_pool()])
    saboteur.give_order(orders, "place", "after", "fail")
    assert daemon.http.post("/v1/events", json=demand(0)).status_code == 503

    (answer,) = daemon.post([demand(1)])

    assert (answer["id"], answer["status"], answer["offset"]) == ("d1", "placed", 1)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk_refuses_events_until_there_is_room(embedded):
    daemon = embedded.start()
    daemon.post([power_pool()])
    unlimited = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (100_000, unlimited[1]))

    answers = []
    while not answers or answers[-1].is_success:
        event = demand(len(answers), power=1) | {"meta": os.urandom(2000).hex()}
        answers.append(daemon.http.post("/v1/events", json=event))

    assert answers[-1].status_code == 503
    assert "disk" in answers[-1].json()["error"]["message"]
    assert daemon.metric("moorage_decisions_total", status="placed") == len(answers) - 1
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, unlimited)
    daemon.wait_for_log("shard_recovered", 2)
    assert daemon.ready().post([event])[0]["status"] == "placed"
    stored = moorage("tail", "--no-follow", *embedded.client).stdout.splitlines()
    assert [json.loads(line) for line in stored[1:-1]] == [a.json() for a in answers[:-1]]


def test_a_second_daemon_is_kept_off_the_directory(embedded):
    first = embedded.start()
    assert "another daemon is using" in embedded.failure()
    assert first.post([power_pool()])[0]["status"] == "applied"


@pytest.mark.parametrize(
    ("statements", "cause"),
    [
        (["PRAGMA user_version = 99"], "has format 99"),
        (["PRAGMA application_id = 7"], "not a Moorage log"),
        (["DELETE FROM snapshots", "DELETE FROM log WHERE offset = 1"], "has lost rows 1 to 1"),
        (["DELETE FROM snapshots", "UPDATE log SET decision = 'x'"], "is not a decision"),
    ],
)
def test_a_log_that_cannot_be_trusted_is_refused(embedded, tmp_path, statements, cause):
    first = embedded.start()
    first.post([power_pool(), demand(0), demand(1)])
    first.stop()
    alter(tmp_path, *statements)

    assert cause in embedded.failure()


def test_a_file_that_is_no_database_is_refused_and_left_alone(embedded, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "log.sqlite").write_text("precious " * 100)
    assert "not a database" in embedded.failure()
    assert (tmp_path / "data" / "log.sqlite").read_text() == "precious " * 100


def test_retention_keeps_what_is_recent_or_a_snapshot_needs(embedded, tmp_path):
    def first_after(events, retention_s):
        daemon = embedded.start("--retention-s", retention_s)
        daemon.post(events)
        assert daemon.stop() == 0
        return json.loads(moorage("tail", "-n", 1, *embedded.flags).stdout)["offset"]

    many = [demand(number, power=0) for number in range(2500)]
    assert first_after([power_pool(), *many], 0.001) == 0  # the only snapshot may be damaged
    alter(tmp_path, "UPDATE log SET timestamp_ms = 0 WHERE offset < 2100 OR offset > 2200")
    assert first_after([demand("a")], 3600) == 2100
    assert first_after([demand("b")], 0.001) == 2502

    alter(tmp_path, "UPDATE snapshots SET snapshot = x'00' WHERE offset = 2503")
    daemon = embedded.start()
    assert daemon.http.get("/v1/pools/p").json()["live"] == 2502
    assert b"have expired" in moorage("record", *embedded.client).stderr
    assert "has expired" in daemon.http.get("/v1/log/events?cursor=0:7").text
