"""What operators and other programs do to a deployment's topics."""

import json
from contextlib import closing, contextmanager, suppress

from kafka import KafkaProducer, TopicPartition
from kafka.errors import TopicAlreadyExistsError

from harness.waiting import wait_for
from moorage.daemon.kafka.clients import Clients
from moorage.daemon.kafka.reading import scan
from moorage.daemon.kafka.topics import Topics
from moorage.daemon.settings import Connection

ROLES = ("events", "decisions", "snapshots", "layout")


def expire(broker, topic, partition=0):
    with broker.admin() as admin:
        admin.delete_records({TopicPartition(topic, partition): -1})


def make_anew(broker, topic, partitions=1):
    with broker.admin() as admin:
        admin.delete_topics([topic])

        def made():
            with suppress(TopicAlreadyExistsError):
                return admin.create_topics({topic: {"num_partitions": partitions}})

        wait_for(made, "the topic to go")
        admin.wait_for_topics([topic], 30_000)


def copy_topics(broker, source, target, *, timestamps=True):
    """Record by record, as MirrorMaker does: markers and aborted records take no offsets."""
    clients = Clients(Connection(kafka=broker.address, topic_prefix=source))
    with (
        closing(Topics(clients)) as topics,
        closing(clients.consumer()) as consumer,
        closing(clients.producer()) as producer,
    ):
        for role in ROLES:
            partitions, copy = topics.partitions(f"{source}.{role}"), f"{target}.{role}"
            options = {"num_partitions": len(partitions), "replication_factor": broker.size}
            topics.admin.create_topics({copy: options})
            topics.admin.wait_for_topics([copy], 30_000)
            for partition in partitions:
                start, _ = topics.extent(partition)
                end = consumer.end_offsets([partition])[partition]  # before any open transaction
                for record in scan(consumer, partition, start, end, 30):
                    stamp = record.timestamp if timestamps else None
                    producer.send(copy, record.value, record.key, None, record.partition, stamp)
        producer.flush()


@contextmanager
def transaction(broker, prefix, events, partition=0, *, commit=True):
    """An upstream producer's, which is open within the block."""
    servers, name = broker.address.split(","), f"{prefix}-upstream"
    with closing(KafkaProducer(bootstrap_servers=servers, transactional_id=name)) as producer:
        producer.init_transactions()
        producer.begin_transaction()
        for event in events:
            producer.send(f"{prefix}.events", json.dumps(event).encode(), partition=partition)
        producer.flush()
        yield
        producer.commit_transaction() if commit else producer.abort_transaction()
