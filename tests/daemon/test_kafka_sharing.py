"""Several daemons, and several partitions."""

import json
import signal
from contextlib import closing
from random import Random

from kafka import KafkaProducer

from harness.daemon import as_lines, moorage
from harness.waiting import wait_for
from moorage.replay.generate import generate
from tests.chaos import saboteur
from tests.support.streams import demand, kafka_gateway, power_pool

POOLS = [f"pool{number}" for number in range(8)]


def serving(daemon):
    return daemon.metric("moorage_shard_state", state="serving")


def test_daemons_share_the_shards_and_answer_for_each_other(kafka):
    first = kafka.start("--partitions", 4)
    first.post([power_pool(pool) for pool in POOLS])
    placed = first.post([demand(0, pool) for pool in POOLS])

    second = kafka.start()
    second.wait_until(lambda: serving(first) == serving(second) == 2, "an even split")

    assert len(first.logged("shard_recovered")) == 4, "the shards that stayed kept their memory"
    repeats = second.post([demand(0, pool) for pool in POOLS])
    assert [a["placement"] for a in repeats] == [a["placement"] for a in placed]
    answers = [first.http.get(f"/v1/pools/{pool}", follow_redirects=True) for pool in POOLS]
    assert [answer.json()["live"] for answer in answers] == [1] * len(POOLS)
    assert {f"http://{answer.url.netloc.decode()}" for answer in answers} == {first.url, second.url}
    assert first.stop() == 0
    second.wait_until(lambda: serving(second) == 4, "the takeover")
    assert len(second.http.get("/v1/pools").json()["pools"]) == len(POOLS)


def test_a_snapshot_of_many_chunks_moves_a_shard(kafka):
    rng = Random(0)
    demands = [demand(rng.randbytes(120).hex(), power=0.01) for _ in range(9000)]
    first = kafka.start()
    first.post([power_pool() | {"policy": "first-fit"}, *demands])
    first.stop()
    assert first.logged("snapshot_saved")[-1]["bytes"] > 2**20

    second = kafka.start()

    assert second.wait_for_log("shard_recovered")["applied"] == 0
    assert second.http.get("/v1/pools/p").json()["live"] == len(demands)


def test_a_daemon_that_wakes_after_its_successor_publishes_nothing(kafka, broker, prefix, tmp_path):
    orders = tmp_path / "orders"
    sleeper = kafka.start(command=saboteur.COMMAND, env={"SABOTAGE": orders})
    saboteur.give_order(orders, "decisions.commit_transaction", "before", "pause")
    with closing(kafka_gateway(broker, prefix)) as gateway:
        gateway.append([json.dumps(power_pool()).encode()])
    wait_for(lambda: not orders.exists(), "the pause")
    successor = kafka.start("--default-policy", "first-fit")
    successor.post([demand(0)])

    sleeper.process.send_signal(signal.SIGCONT)

    sleeper.wait_for_log("shard_interrupted")
    assert sleeper.metric("moorage_decisions_total") == 0
    assert sleeper.stop() == 0
    lines = moorage("tail", "--no-follow", *kafka.client).stdout.splitlines()
    assert [json.loads(line)["policy"] for line in lines] == ["first-fit", "first-fit"]


def test_a_pool_has_one_home_whoever_produces_and_however_many_partitions(
    kafka, broker, prefix, tmp_path
):
    daemon = kafka.start("--partitions", 2)
    with broker.admin() as admin:
        admin.create_partitions({f"{prefix}.events": 3})
    daemon.wait_until(lambda: serving(daemon) == 3, "the added partition")

    with closing(KafkaProducer(bootstrap_servers=broker.address)) as producer:
        for partition in range(3):
            producer.send(
                f"{prefix}.events", json.dumps(power_pool()).encode(), partition=partition
            )
    answers = map(json.loads, moorage("tail", "-n", 3, *kafka.client).stdout.splitlines())

    reasons = [answer["reason"] for answer in answers if answer["status"] != "applied"]
    assert [reason["code"] for reason in reasons] == ["wrong_partition"] * 2
    assert f"produce it to partition {reasons[0]['partition']}" in reasons[0]["message"]
    assert daemon.post([demand(0)])[0]["status"] == "placed"
    events, decisions = tmp_path / "events", tmp_path / "decisions"
    moorage("record", "--out", events, *kafka.client)
    decisions.write_bytes(moorage("tail", "--no-follow", *kafka.client).stdout)
    moorage("audit", events, decisions)
    assert b"2 invalid" in moorage("replay", events).stdout
    refused = kafka.launch("--partitions", 3)
    assert refused.wait() == 1
    assert "have 2 shards" in refused.log_tail()


def test_a_solve_that_outlasts_the_session_starves_neither_heartbeats_nor_metrics(
    kafka, broker, prefix
):
    daemon = kafka.start()
    hall, *racks = generate(["hall"], 150)
    daemon.post([hall | {"policy": "ssoa", "settings": {"work": 60}}])
    batch = {"type": "batch", "pool": "hall", "id": "b", "items": racks[:60]}

    moorage("send", "-", *kafka.client, stdin=as_lines([batch]))

    daemon.wait_until(lambda: daemon.metric("moorage_shard_stall_seconds") > 8, "a long solve")
    assert daemon.http.get("/readyz").is_success
    assert not daemon.logged("shard_lost")
    with broker.admin() as admin:
        assert len(admin.describe_groups([prefix])[prefix]["members"]) == 1
