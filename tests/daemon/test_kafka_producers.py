"""Records as other clients write them, and records that might wedge a shard."""

import json
import subprocess
from contextlib import closing

from kafka import KafkaProducer

from harness.broker import has_jars, java
from harness.daemon import as_lines, moorage
from tests.chaos import saboteur
from tests.support.envelopes import ENVELOPES, cloud_event, framed
from tests.support.needs import need, need_program
from tests.support.streams import demand, power_pool

CODECS = ["gzip", "snappy", "lz4", "zstd"]


def answers(site, count):
    lines = moorage("tail", "-n", count, *site.client).stdout.splitlines()
    return [json.loads(line) for line in lines]


def send_in_every_codec(site, command):
    site.start().post([power_pool()])
    for codec in CODECS:
        events = [demand(f"{codec}{n}", power=1) | {"meta": "x" * 500} for n in range(20)]
        subprocess.run(command(codec), input=as_lines(events), check=True, timeout=120)
    return [answer["status"] for answer in answers(site, 81)[1:]]


def test_compressed_batches_from_kcat(kafka, broker, prefix):
    kcat = [need_program("kcat"), "-P", "-b", broker.address, "-t", f"{prefix}.events"]
    assert send_in_every_codec(kafka, lambda codec: [*kcat, "-z", codec]) == ["placed"] * 80


def test_compressed_batches_from_java(kafka, broker, prefix):
    need(has_jars(), "Java 17 and Maven")
    target = ["--bootstrap-server", broker.address, "--topic", f"{prefix}.events"]

    def producer(codec):
        return java("org.apache.kafka.tools.ConsoleProducer", *target, "--compression-codec", codec)

    assert send_in_every_codec(kafka, producer) == ["placed"] * 80


def test_a_header_that_is_not_utf8_does_not_wedge_the_shard(kafka, broker, prefix):
    kcat = [need_program("kcat"), "-P", "-b", broker.address, "-t", f"{prefix}.events"]
    daemon = kafka.start()

    subprocess.run([*kcat, "-H", b"caf\xe9=1"], input=as_lines([power_pool()]), check=True)

    daemon.wait_until(lambda: daemon.metric("moorage_decisions_total"), "a decision", timeout_s=20)
    assert daemon.post([demand(0)])[0]["status"] == "placed"


def test_tombstones_odd_keys_old_timestamps_and_aborted_records(kafka, broker, prefix):
    kafka.start().post([power_pool()])
    topic = f"{prefix}.events"
    with closing(KafkaProducer(bootstrap_servers=broker.address, transactional_id=prefix)) as app:
        app.init_transactions()
        app.begin_transaction()
        app.send(topic, json.dumps(demand("aborted")).encode()).get(30)
        app.abort_transaction()
        app.begin_transaction()
        app.send(topic, None, key=b"p")
        app.send(topic, json.dumps(demand(0)).encode(), key=b"\xff", timestamp_ms=1)
        app.commit_transaction()

    _, tombstone, placed = answers(kafka, 3)

    assert "tombstone" in tombstone["reason"]["message"]
    assert (placed["id"], placed["status"], placed["offset"]) == ("d0", "placed", 4)


def test_an_event_that_breaks_a_ledger_is_answered_and_leaves_no_trace(kafka, tmp_path):
    orders = tmp_path / "orders"
    daemon = kafka.start(command=saboteur.COMMAND, env={"SABOTAGE": orders})
    saboteur.give_order(orders, "status", "before", "fail")
    daemon.post([power_pool()])
    daemon.wait_for_log("fault_covered")
    saboteur.give_order(orders, "place", "after", "fail")

    broken, after = daemon.post([demand(0), demand(1)])

    assert (broken["reason"]["code"], after["status"]) == ("internal_error", "placed")
    assert daemon.http.get("/v1/pools/p").json()["live"] == 1
    assert len(daemon.logged("shard_interrupted")) == 1


def test_events_in_envelopes_are_decided_recovered_and_recorded(kafka, broker, prefix, tmp_path):
    events = as_lines([power_pool(), *map(demand, range(5))]).splitlines()
    daemon = kafka.start()
    with closing(KafkaProducer(bootstrap_servers=broker.address)) as producer:
        for wrap, event in zip([*ENVELOPES, framed], [*events, b"\x02p"], strict=True):
            producer.send(f"{prefix}.events", wrap(event)).get(30)

    *answered, avro = answers(kafka, 7)

    assert [answer["status"] for answer in answered] == ["applied", *["placed"] * 5]
    assert "Avro or Protobuf" in avro["reason"]["message"]
    daemon.kill()
    headers = {"Content-Type": "application/cloudevents+json"}
    again = kafka.start().http.post("/v1/events", content=cloud_event(events[1]), headers=headers)
    assert again.json()["status"] == "duplicate"
    moorage("record", *kafka.client, "--out", tmp_path / "log")
    decisions = moorage("tail", "--no-follow", *kafka.client).stdout
    assert b"no faults" in moorage("audit", tmp_path / "log", "-", stdin=decisions).stdout
