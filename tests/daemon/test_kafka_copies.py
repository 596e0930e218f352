"""Where a snapshot's position is found, or not, in other topics than it was made from."""

import json
import time
from contextlib import closing

import pytest

from harness.waiting import wait_for
from moorage import Engine
from moorage.daemon.kafka.clients import Clients
from moorage.daemon.kafka.gateway import KafkaGateway
from moorage.daemon.kafka.history import History
from moorage.daemon.kafka.positions import advanced
from moorage.daemon.kafka.snapshots import SnapshotTopic
from moorage.daemon.kafka.topics import FORMAT, Topics
from moorage.daemon.log import Entry, Position
from moorage.daemon.settings import Connection
from moorage.state.errors import RecoveryError
from tests.support.streams import demand, power_pool

NOW_MS = int(time.time() * 1000)
# The source had these at offsets from 100, and its snapshot follows the fourth.
EVENTS = [
    Entry(100 + number, NOW_MS + number, json.dumps(event).encode())
    for number, event in enumerate([power_pool(), *map(demand, range(5))])
]
_engine = Engine()
DECISIONS = [_engine.submit(event.value, offset=event.offset).to_json() for event in EVENTS]
SNAPSHOT = advanced(
    Position(events_topic_id="source", decisions_topic_id="source"), EVENTS[3], DECISIONS[3], 200
)
FORMAT_1 = Position(*SNAPSHOT[:4])
ANY_OFFSET = range(1000)


@pytest.fixture
def topics(broker, prefix):
    with closing(Topics(Clients(Connection(kafka=broker.address, topic_prefix=prefix)))) as topics:
        topics.prepare()
        yield topics


def fill(topics, events, decisions):
    with closing(topics.clients.producer()) as producer:
        for event in events:
            producer.send(topics.events, event.value, timestamp_ms=event.timestamp_ms)
        for decision in decisions:
            producer.send(topics.decisions, decision)
        producer.flush()


def recovered(topics, start, accept_lost_from=()):
    """The ids that are applied on top of the snapshot, and where the shard then stands."""
    history = History(topics, 0, accept_lost_from)
    return [decision.id for _, decision in history.since(start)], history.reached


@pytest.mark.parametrize("start", [SNAPSHOT, FORMAT_1], ids=["format 2", "format 1"])
def test_a_position_found_in_a_copy_is_found_in_a_copy_of_that(topics, start):
    fill(topics, EVENTS[1:], DECISIONS[2:4])

    applied, reached = recovered(topics, start)

    assert (applied, reached.events, reached.decisions) == ([], 3, 2)
    assert recovered(topics, reached) == ([], reached)
    elsewhere = reached._replace(events_topic_id="copy", decisions_topic_id="copy")
    assert recovered(topics, elsewhere) == ([], reached)


def test_a_copy_that_is_cut_short_never_has_decided_events_decided_again(topics):
    fill(topics, EVENTS[:3], DECISIONS[:4])

    for start in (SNAPSHOT, FORMAT_1):
        with pytest.raises(RecoveryError, match="nor a whole copy"):
            recovered(topics, start, ANY_OFFSET)


def test_a_truncated_events_topic_is_not_decided_again_from_its_start(topics):
    fill(topics, EVENTS[:3], DECISIONS[:4])
    events_id, decisions_id = topics.ids()
    start = SNAPSHOT._replace(
        decisions=4, events_topic_id=events_id, decisions_topic_id=decisions_id
    )

    with pytest.raises(RecoveryError, match="events has lost its last records"):
        recovered(topics, start, ANY_OFFSET)


def test_restored_events_are_not_decided_again_though_their_decisions_have_expired(topics):
    fill(topics, EVENTS, [])
    start = SNAPSHOT._replace(decisions=0, decisions_topic_id=topics.ids()[1])

    with pytest.raises(RecoveryError, match="nor a whole copy"):
        recovered(topics, start, ANY_OFFSET)


def test_the_copy_of_a_shard_that_was_idle_past_retention_goes_on_when_told(topics):
    with pytest.raises(RecoveryError, match=r"anything newer.* --accept-lost-events 0:104"):
        recovered(topics, SNAPSHOT)

    _, reached = recovered(topics, SNAPSHOT, [104])
    fill(topics, EVENTS[4:], [])
    assert (reached.events, reached.decisions) == (0, 0)
    assert recovered(topics, reached) == ([], reached)


def test_a_shard_that_has_decided_nothing_notices_a_new_events_topic_too(topics):
    start = Position(events_topic_id="deleted", decisions_topic_id=topics.ids()[1])

    with pytest.raises(RecoveryError, match="--accept-lost-events 0:0"):
        recovered(topics, start)
    assert recovered(topics, start._replace(decisions_topic_id="source"))[1].events == 0


def test_a_snapshot_that_a_copy_put_on_another_partition_is_refused(topics):
    label = {"format": FORMAT, "shard": 1, "chunk": 0, **Position()._asdict()}
    with closing(topics.clients.producer()) as producer:
        producer.send(topics.snapshots, Engine().snapshot(), json.dumps(label).encode()).get(30)

    with pytest.raises(RecoveryError, match="a snapshot of shard 1"):
        SnapshotTopic(topics, 0).load()


def test_a_deleted_events_topic_is_made_again_with_a_partition_for_each_shard(broker, prefix):
    settings = Connection(kafka=broker.address, topic_prefix=prefix)
    with closing(Topics(Clients(settings.model_copy(update={"partitions": 3})))) as first:
        first.prepare()
        first.admin.delete_topics([first.events])
        wait_for(lambda: first.events not in first.admin.list_topics(), "the topic to go")

    with closing(Topics(Clients(settings))) as second:
        second.prepare()
        assert len(second.partitions(second.events)) == 3


def test_a_request_is_not_answered_for_another_event_that_took_its_offset(topics):
    gateway, engine = KafkaGateway(topics), Engine()
    answer = gateway.start([EVENTS[1].value])
    other, own = (engine.submit(EVENTS[number].value, offset=0).to_json() for number in (2, 1))

    fill(topics, [], [other, own])

    assert answer.result(60) == [own]
    gateway.close()
