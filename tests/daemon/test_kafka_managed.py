"""Topics that someone else made and set limits on."""

from random import Random

from harness.daemon import moorage
from tests.chaos import saboteur
from tests.support.streams import demand, power_pool


def make_topics(broker, prefix, **configs):
    with broker.admin() as admin:
        admin.create_topics({f"{prefix}.{role}": {"configs": c} for role, c in configs.items()})


def batch(name, ids):
    items = [{"type": "demand", "id": each, "power": 0.001} for each in ids]
    return {"type": "batch", "pool": "p", "id": name, "items": items}


def test_messages_of_one_mebibyte_will_do(kafka, broker, prefix):
    cap = {"max.message.bytes": "1048588"}
    make_topics(broker, prefix, events=cap, decisions=cap, snapshots=cap)
    daemon, rng = kafka.start(), Random(0)
    large = batch("large", (f"{number:0100}" for number in range(10_000)))
    noise = batch("noise", (rng.randbytes(100).hex() for _ in range(12_000)))

    _, answer = daemon.post([power_pool() | {"policy": "first-fit"}, large])
    refusal = daemon.http.post("/v1/events", json=noise)

    assert [item["status"] for item in answer["items"]] == ["placed"] * 10_000
    assert refusal.status_code == 413
    assert "max.message.bytes is 1048588" in refusal.text
    assert daemon.stop() == 0
    assert kafka.start().wait_for_log("shard_recovered")["applied"] == 0


def test_a_decision_that_cannot_be_stored_places_nothing(kafka, broker, prefix):
    make_topics(broker, prefix, decisions={"max.message.bytes": "1048588"})
    daemon, rng = kafka.start(), Random(0)
    noise = batch("noise", (rng.randbytes(100).hex() for _ in range(12_000)))

    _, answer, later = daemon.post([power_pool() | {"policy": "first-fit"}, noise, demand(0)])

    assert (answer["status"], answer["reason"]["code"]) == ("invalid", "too_large")
    assert later["status"] == "placed"
    assert daemon.http.get("/v1/pools").json()["pools"][0]["live"] == 1


def test_readers_create_nothing(kafka, broker, prefix):
    for command in (["tail", "--no-follow"], ["record"]):
        assert moorage(*command, *kafka.client).stdout == b""

    with broker.admin() as admin:
        assert not [topic for topic in admin.list_topics() if topic.startswith(prefix)]
    assert kafka.start("--partitions", 3).metric("moorage_shard_info") == 3


def test_risky_settings_and_failed_deletions_are_reported(kafka, broker, prefix, tmp_path):
    risky = {"retention.ms": "3600000", "unclean.leader.election.enable": "true"}
    make_topics(broker, prefix, events=risky)
    saboteur.give_order(orders := tmp_path / "orders", "delete_records", "before", "forbid")
    daemon = kafka.start("--snapshot-events", 1, command=saboteur.COMMAND, env={"SABOTAGE": orders})

    def failed_deletions():
        daemon.post([power_pool()])
        return daemon.metric("moorage_snapshot_deletion_failures_total")

    assert daemon.wait_until(failed_deletions, "a failed deletion") == 1
    assert daemon.metric("moorage_snapshot_failures_total") == 0
    warnings = [each for each in daemon.logged("topic_at_risk") if "events" in each["topic"]]
    assert {each["setting"] for each in warnings} == {*risky, "replication.factor"}
