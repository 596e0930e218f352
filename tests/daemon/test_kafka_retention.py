"""What the daemon does when the topics lose or lack what it needs."""

import json
from contextlib import closing

import pytest
from kafka import KafkaProducer, TopicPartition
from kafka.admin import ConfigResource

from harness.daemon import as_lines, moorage
from tests.support.streams import demand, power_pool


def expire(broker, topic):
    with broker.admin() as admin:
        admin.delete_records({TopicPartition(topic, 0): -1})


@pytest.mark.parametrize("lost", ["events", "decisions"])
def test_records_lost_before_a_snapshot_stop_the_shard(kafka, broker, prefix, lost):
    first = kafka.start()
    first.post([power_pool(), demand(0)])
    first.kill()
    expire(broker, f"{prefix}.{lost}")

    assert f"{prefix}.{lost} is needed from offset 0" in kafka.failure()


def test_decisions_that_were_deleted_are_not_made_again(kafka, broker, prefix):
    first = kafka.start()
    first.post([power_pool(), demand(0)])
    first.kill()
    with broker.admin() as admin:
        admin.delete_topics([f"{prefix}.decisions"])

    assert "deciding again could move assignments" in kafka.failure()


def test_an_idle_shard_outlives_the_retention_of_every_topic(kafka, broker, prefix):
    with broker.admin() as admin:
        brief = {"retention.ms": "6000", "segment.ms": "1000"}
        admin.create_topics({f"{prefix}.snapshots": {"configs": brief}})
    first = kafka.start("--snapshot-interval-s", 0.5)
    # Transactional input ends with a marker, which retention takes too.
    with closing(KafkaProducer(bootstrap_servers=broker.address, transactional_id=prefix)) as app:
        app.init_transactions()
        app.begin_transaction()
        for event in (power_pool(), demand(0)):
            app.send(f"{prefix}.events", json.dumps(event).encode())
        app.commit_transaction()
    first.wait_for_log("snapshot_saved", 6)
    first.kill()
    for topic in ("events", "decisions"):
        expire(broker, f"{prefix}.{topic}")

    assert kafka.start().post([demand(0)])[0]["status"] == "duplicate"


@pytest.mark.parametrize(
    ("topic", "config", "advice"),
    [
        ("decisions", {"cleanup.policy": "compact"}, "set cleanup.policy=delete"),
        ("decisions", {"max.message.bytes": "1048588"}, "set max.message.bytes="),
    ],
)
def test_unsafe_topic_settings_are_refused_with_the_fix(
    kafka, broker, prefix, topic, config, advice
):
    kafka.start().stop()
    with broker.admin() as admin:
        admin.alter_configs([ConfigResource("topic", f"{prefix}.{topic}", config)])

    assert advice in kafka.failure()


def test_a_lost_layout_is_not_guessed(kafka, broker, prefix):
    first = kafka.start()
    first.post([power_pool(), demand(0)])
    first.stop()
    expire(broker, f"{prefix}.layout")

    assert "--partitions" in kafka.failure()
    assert kafka.start("--partitions", 1).post([demand(0)])[0]["status"] == "duplicate"


def test_snapshots_of_a_later_release_are_refused(kafka, broker, prefix):
    kafka.start().stop()
    with closing(KafkaProducer(bootstrap_servers=broker.address)) as producer:
        producer.send(f"{prefix}.snapshots", b"?", key=b'{"format": 99}').get(30)

    assert "has format 99" in kafka.failure()


def test_an_events_topic_made_anew_is_not_taken_for_the_old_one(kafka, broker, prefix):
    first = kafka.start()
    first.post([power_pool(), demand(0)])
    first.stop()
    with broker.admin() as admin:
        admin.delete_topics([f"{prefix}.events"])
    moorage("send", "-", *kafka.client, stdin=as_lines(map(demand, range(1, 9))))

    assert "is not the topic that the snapshot was made from" in kafka.failure()


def test_more_shards_than_partitions_are_refused_before_anything_is_fixed(kafka, broker, prefix):
    with broker.admin() as admin:
        admin.create_topics([f"{prefix}.events"])

    assert "a partition for each of 4 shards" in kafka.failure("--partitions", 4)
    assert kafka.start().post([power_pool()])[0]["status"] == "applied"
