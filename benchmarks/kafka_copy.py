"""The yardstick: a bare transactional copy loop, on clients tuned as the daemon's are."""

import os

from kafka import OffsetAndMetadata

from moorage.daemon.kafka.clients import Clients
from moorage.daemon.settings import Connection

brokers, prefix = os.environ["MOORAGE_KAFKA"], os.environ["MOORAGE_TOPIC_PREFIX"]
clients = Clients(Connection(kafka=brokers))
consumer = clients.consumer(group_id=prefix, auto_offset_reset="earliest")
consumer.subscribe([f"{prefix}.events"])
producer = clients.producer(transactional_id=prefix)
producer.init_transactions()
while True:
    for partition, records in consumer.poll(1000).items():
        producer.begin_transaction()
        for record in records:
            producer.send(f"{prefix}.decisions", record.value, key=record.key, partition=0)
        producer.flush()
        offsets = {partition: OffsetAndMetadata(records[-1].offset + 1, "", -1)}
        producer.send_offsets_to_transaction(offsets, consumer.group_metadata())
        producer.commit_transaction()
