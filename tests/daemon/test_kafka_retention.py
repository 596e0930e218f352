"""What the daemon does when the topics lose or lack what it needs."""

import json
import re
import signal
from contextlib import closing

import pytest
from kafka import KafkaProducer
from kafka.admin import ConfigResource

from harness.daemon import MOORAGE, as_lines, moorage
from tests.support.streams import demand, power_pool
from tests.support.topics import copy_topics, expire, make_anew, transaction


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
    with transaction(broker, prefix, [power_pool(), demand(0)]):
        pass
    first.wait_for_log("snapshot_saved", 6)
    with broker.admin() as admin:  # on a slow machine, the restart would outlast the last one
        admin.alter_configs(
            [ConfigResource("topic", f"{prefix}.snapshots", {"retention.ms": "-1"})]
        )
    first.kill()
    for topic in ("events", "decisions"):
        expire(broker, f"{prefix}.{topic}")

    assert kafka.start().post([demand(0)])[0]["status"] == "duplicate"


@pytest.mark.parametrize(
    ("topic", "config", "advice"),
    [
        ("decisions", {"cleanup.policy": "compact"}, "set cleanup.policy=delete"),
        ("decisions", {"max.message.bytes": "500000"}, "set max.message.bytes="),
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


def accept_loss(cause):
    """The flag that a refusal advises."""
    return re.search(r"--accept-lost-events \d+:\d+", cause)[0].split()


def decisions(flags):
    lines = moorage("tail", "--no-follow", *flags).stdout.splitlines()
    return [(each.get("id"), each["status"]) for each in map(json.loads, lines)]


def test_an_events_topic_made_anew_during_a_pause_loses_nothing_in_silence(kafka, broker, prefix):
    first = kafka.start("--session-timeout-s", 60)
    first.post([power_pool(), *map(demand, range(4))])
    first.process.send_signal(signal.SIGSTOP)
    make_anew(broker, f"{prefix}.events")
    moorage("send", "-", *kafka.client, stdin=as_lines(map(demand, range(4, 12))))
    first.process.send_signal(signal.SIGCONT)

    assert first.wait() == 1
    assert len(decisions(kafka.client)) == 5
    second = kafka.start(*accept_loss(first.logged("daemon_failed")[0]["cause"]))
    assert second.post([demand(0)])[0]["status"] == "duplicate"
    assert decisions(kafka.client)[1:-1] == [(f"d{number}", "placed") for number in range(12)]
    second.kill()
    assert kafka.start().post([demand(11)])[0]["status"] == "duplicate"


def test_undecided_events_that_expired_are_given_up_only_when_told(kafka, broker, prefix):
    first = kafka.start()
    first.post([power_pool(), demand(0)])
    first.stop()
    moorage("send", "-", *kafka.client, stdin=as_lines([demand(1), demand(2)]))
    expire(broker, f"{prefix}.events")

    second = kafka.start(*accept_loss(kafka.failure()))

    assert second.wait_for_log("lost_events_accepted")["resuming_at"] == 4
    assert [each["status"] for each in second.post([demand(0), demand(1)])] == [
        "duplicate",
        "placed",
    ]
    second.kill()
    assert kafka.start().post([demand(1)])[0]["status"] == "duplicate"


def test_a_deleted_topic_is_not_brought_back_by_a_running_daemon(kafka, broker, prefix):
    daemon = kafka.start("--kafka-timeout-s", 3)
    daemon.post([power_pool()])
    with broker.admin() as admin:
        admin.delete_topics([f"{prefix}.events"])
        daemon.wait_for_log("topic_missing")

        assert f"{prefix}.events" not in admin.list_topics()
    daemon.wait_until(lambda: not daemon.http.get("/readyz").is_success, "it to be unready")


@pytest.mark.parametrize("timestamps", [True, False])
def test_a_copy_of_the_topics_carries_on_and_repeats_no_decision(kafka, broker, prefix, timestamps):
    first = kafka.start("--snapshot-events", 4)
    with transaction(broker, prefix, [demand("aborted")], commit=False):
        pass
    for event in (power_pool(), demand(0), demand(0), demand(0)):
        first.post([event])
    first.wait_for_log("snapshot_saved")
    first.post([demand(0), demand(1)])
    first.kill()
    moorage("send", "-", *kafka.client, stdin=as_lines([demand(2)]))
    before, copy = decisions(kafka.client), ["--topic-prefix", f"{prefix}-copy"]
    copy_topics(broker, prefix, copy[1], timestamps=timestamps)

    second = kafka.start(*copy)
    second.post([demand(1)])
    second.kill()
    kafka.start(*copy).post([demand(2)])

    later = [("d2", "placed"), ("d1", "duplicate"), ("d2", "duplicate")]
    assert decisions([*kafka.client, *copy]) == before + later


def test_a_snapshot_with_an_unknown_policy_is_refused_by_name(kafka, broker, prefix):
    rename = (
        "from moorage.solvers.power import SOLVERS as s; s.policies['gone'] = s.policies['auto']"
    )
    first = kafka.start(command=[*MOORAGE[:-1], f"{rename}; {MOORAGE[-1]}"])
    assert first.post([power_pool() | {"policy": "gone"}])[0]["status"] == "applied"
    first.stop()

    assert "'gone'" in kafka.failure()
