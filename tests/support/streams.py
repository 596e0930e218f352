"""Logs to feed a daemon, and checks of what comes out."""

import json
from collections import defaultdict

from moorage import Decision
from moorage.daemon.kafka.clients import Clients
from moorage.daemon.kafka.gateway import KafkaGateway
from moorage.daemon.kafka.topics import Topics
from moorage.daemon.settings import ClientSettings
from moorage.replay.generate import generate
from tests.support.contract import strict_engine


def mixed_log(arrivals, seed=0):
    """Every pool kind, with the hall on a policy quick enough for a test about something else."""
    for event in generate(arrivals=arrivals, seed=seed):
        yield event | {"policy": "first-fit"} if event.get("kind") == "hall" else event


def power_pool(name="p", devices=8):
    limits = {"capacity": 1000, "failover_capacity": 1500}
    return {"type": "pool", "pool": name, "kind": "power", "devices": devices, **limits}


def demand(number, pool="p", power=10):
    return {"type": "demand", "pool": pool, "id": f"d{number}", "power": power}


def kafka_gateway(cluster, prefix, **settings):
    connection = ClientSettings(kafka=cluster.address, topic_prefix=prefix, **settings)
    topics = Topics(Clients(connection))
    topics.prepare()
    return KafkaGateway(topics)


def by_pool(decisions):
    """Decisions or their JSON, in order within each pool, offsets aside."""
    pools = defaultdict(list)
    for decision in decisions:
        fields = json.loads(decision.to_json() if isinstance(decision, Decision) else decision)
        del fields["offset"]
        pools[fields["pool"]].append(fields)
    return pools


def replayed(events):
    engine = strict_engine()
    return by_pool(engine.submit(event) for event in events)
