"""A fault of one event, producer or shard goes no further, and shows."""

import json
import socket
from contextlib import ExitStack
from itertools import count

from harness.daemon import as_lines, moorage
from harness.waiting import wait_for
from tests.support.streams import demand, kafka_gateway, power_pool
from tests.support.topics import expire, transaction


def pools_of_two_shards(broker, prefix):
    gateway = kafka_gateway(broker, prefix, partitions=2)
    home = gateway._topics.home
    gateway.close()
    return [next(f"p{n}" for n in count() if home(f"p{n}") == shard) for shard in (0, 1)]


def post_without_waiting(daemon, event):
    body, address = json.dumps(event), (daemon.http.base_url.host, daemon.http.base_url.port)
    client = socket.create_connection(address)
    head = f"POST /v1/events HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}"
    client.sendall(f"{head}\r\nContent-Type: application/json\r\n\r\n{body}".encode())
    return client


def test_a_shard_behind_an_open_transaction_shows_it_and_holds_no_other_up(kafka, broker, prefix):
    blocked, free = pools_of_two_shards(broker, prefix)
    daemon = kafka.start()
    daemon.post([power_pool(blocked), power_pool(free)])

    def waited_s(shard):
        return daemon.metric("moorage_oldest_undecided_seconds", shard=shard)

    with transaction(broker, prefix, [demand("upstream", blocked)]), ExitStack() as clients:
        for number in range(60):
            clients.enter_context(post_without_waiting(daemon, demand(number, blocked)))
        daemon.wait_until(lambda: daemon.metric("moorage_lag_events") == 61, "all to be stored")
        daemon.wait_until(lambda: waited_s("0") > 1, "the wait to show")

        assert daemon.post([demand(0, free)])[0]["status"] == "placed"
        assert waited_s("1") < waited_s("0")

    assert daemon.post([demand(59, blocked)])[0]["status"] == "duplicate"
    wait_for(lambda: waited_s("0") == 0, "the wait to end")


def test_a_refused_shard_leaves_the_daemon_ready_for_the_others(kafka, broker, prefix):
    lost, sound = pools_of_two_shards(broker, prefix)
    first = kafka.start()
    first.post([power_pool(lost), power_pool(sound)])
    first.kill()
    expire(broker, f"{prefix}.decisions")

    second = kafka.start()

    assert "shard 0 is refused" in second.http.get("/readyz").text
    assert second.post([demand(0, sound)])[0]["status"] == "placed"


def test_an_operator_can_have_one_event_skipped(kafka):
    moorage("send", "-", *kafka.client, stdin=as_lines([power_pool(), demand(0), demand(1)]))

    first = kafka.start("--skip-event", "0:1,0:3")  # the second is not stored yet
    first.wait_for_log("event_skipped")
    assert first.post([demand(1)])[0]["status"] == "duplicate"
    first.kill()

    skipped = json.loads(moorage("tail", "--no-follow", *kafka.client).stdout.splitlines()[1])
    assert (skipped["id"], skipped["reason"]["code"]) == ("d0", "skipped")
    assert kafka.start().post([demand(0)])[0]["status"] == "placed"
