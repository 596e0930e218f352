import threading

import pytest
from kafka.errors import KafkaError

from harness.broker import Cluster, has_jars
from harness.daemon import Daemon
from harness.waiting import free_port, wait_for
from moorage.daemon.kafka.clients import Clients
from moorage.daemon.settings import Connection
from tests.support.needs import need
from tests.support.streams import demand, power_pool


def test_an_idle_daemon_notices_an_outage_and_comes_back_after_it(tmp_path):
    need(has_jars(), "Java 17 and Maven")
    with (
        Cluster(tmp_path) as cluster,
        Daemon("--kafka", cluster.address, "--kafka-timeout-s", 4) as daemon,
    ):
        daemon.ready().post([power_pool(), demand(0)])

        cluster.nodes[0].kill()

        daemon.wait_until(lambda: daemon.http.get("/readyz").status_code == 503, "the outage")
        assert daemon.http.get("/healthz").is_success
        cluster.start(0)
        assert daemon.ready().post([demand(0)])[0]["status"] == "duplicate"


def test_a_consumer_that_cannot_connect_leaves_no_thread():
    clients = Clients(Connection(kafka=f"127.0.0.1:{free_port()}", kafka_timeout_s=0.2))
    before = set(threading.enumerate())

    with pytest.raises(KafkaError):
        clients.consumer()

    assert wait_for(lambda: set(threading.enumerate()) <= before, "its thread to end", 10)
