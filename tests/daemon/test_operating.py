"""The commands and routes of an operator's day, for every kind, on either log."""

import json
import os
import pty
import subprocess

import pytest

from harness.daemon import MOORAGE, as_lines, moorage
from moorage.kinds import KINDS
from tests.support.events import event, fleet, vm
from tests.support.streams import mixed_log

FIT = {
    "power": ["power=5"],
    "hall": ["count=1", "power=1", "cooling=1"],
    "hosts": ["cpu=1", "memory=1"],
    "machines": ["size=3"],
    "network": ["from=n0", "to=n1", "size=1"],
    "servers": ["size=2"],
}


def ask(daemon, *arguments, check=True):
    return json.loads(moorage(*arguments, "--json", "--url", daemon.url, check=check).stdout)


def test_every_kind_answers_through_either_of_two_daemons(kafka):
    first = kafka.start("--partitions", 4, env={"MOORAGE_TOKEN": "t"})
    second = kafka.start(env={"MOORAGE_TOKEN": "t"})
    for daemon in (first, second):
        daemon.http.headers["Authorization"] = "Bearer t"
        daemon.wait_until(
            lambda d=daemon: d.metric("moorage_shard_state", state="serving") == 2, "a share"
        )
    events = list(mixed_log(8))
    preview = first.post(events, dry_run="together")
    assert not ask(first, "status", "--token", "t")["pools"]
    assert [each["status"] for each in first.post(events)] == [each["status"] for each in preview]

    pools = ask(second, "status", "--token", "t")["pools"]
    assert [pool["pool"] for pool in pools] == sorted(KINDS)
    for pool in pools:
        name, flags = pool["pool"], ("--token", "t")
        assert len(ask(first, "list", name, *flags)["placements"]) == pool["live"]
        assert ask(first, "fit", name, *FIT[name], *flags)["fits"] >= 1
        assert b"id" in moorage("status", name, "--url", second.url, *flags).stdout


def test_a_listing_is_paged_and_filtered(embedded):
    daemon = embedded.start()
    daemon.post([fleet(a=99, b=99), *(vm(n, 1, "ab"[n % 2], owner=f"o{n % 3}") for n in range(12))])
    daemon.post([event("move", id=0)])

    def pages(**query):
        page = daemon.http.get("/v1/pools/p/placements", params=query | {"limit": 5}).json()
        ids = [int(each["id"]) for each in page["placements"]]
        return [ids, *(pages(**query | {"cursor": page["cursor"]}) if page["cursor"] else ())]

    assert pages() == [[0, 1, 2, 3, 4], [5, 6, 7, 8, 9], [10, 11]]
    assert pages(target="b", owner="o0") == [[0, 3, 9]]
    assert pages(id="7") == [[7]]
    assert daemon.http.get("/v1/pools/p/placements?target=c").status_code == 404


def test_a_part_of_a_kind_with_no_index_is_listed(embedded):
    daemon = embedded.start()
    pool = event("pool", kind="power", devices=3, capacity=9, failover_capacity=9)
    pins = [event("demand", id=pair, power=1, pin={"devices": list(pair)}) for pair in ("01", "12")]
    daemon.post([pool, *pins])
    assert [each["id"] for each in ask(daemon, "list", "p", "--on", "2")["placements"]] == ["12"]


def test_fit_counts_room_and_quota_and_changes_nothing(embedded):
    daemon = embedded.start()
    daemon.post(
        [fleet(a=200, b=7) | {"quotas": {"shop": {"cpu": 9}}}, vm("x", 2, "a", owner="shop")]
    )
    assert [ask(daemon, "fit", "p", "cpu=2", *more)["fits"] for more in ((), ("owner=shop",))] == [
        102,
        3,
    ]
    refused = ask(daemon, "fit", "p", "cpu=500", check=False)
    assert (refused["fits"], refused["reason"]["code"]) == (0, "capacity")
    (shape,) = daemon.http.get("/v1/pools/p/fits").json()["shapes"]
    assert (shape["request"], shape["live"]) == ({"resources": {"cpu": 2}}, 1)
    assert ask(daemon, "status", "p")["owners"][0]["used"] == 2
    daemon.wait_until(
        lambda: daemon.metric("moorage_owner_limit", owner="shop") == 9, "the figures"
    )


def test_suggestions_are_counted_by_outcome(embedded):
    daemon, shown = embedded.start(), {"suggested": {"host": "a"}}
    override = {"override": {"reason": "already_reserved"}}
    daemon.post([fleet(a=9, b=9), vm("x", 1, "a", **shown), vm("y", 1, "b", **shown, **override)])
    counted = {"accepted": 1, "overridden": {"already_reserved": 1}}
    daemon.wait_until(lambda: ask(daemon, "status", "p")["suggestions"] == counted, "the counts")
    assert daemon.metric("moorage_suggestions_total", outcome="accepted") == 1


def test_events_that_are_tried_together_meet_each_other_and_are_not_stored(embedded):
    daemon = embedded.start()
    daemon.post([fleet(a=8), vm("x", 4)])
    plan = [vm("y", 4), vm("z", 4), event("release", id="x"), vm("z", 4)]
    printed = moorage("send", "-", "--dry-run", "--url", daemon.url, stdin=as_lines(plan)).stdout
    statuses = [json.loads(line)["status"] for line in printed.splitlines()]
    assert statuses == ["placed", "rejected", "applied", "placed"]
    assert [each["id"] for each in ask(daemon, "list", "p")["placements"]] == ["x"]


@pytest.mark.parametrize(("reply", "live"), [(b"n\n", 1), (b"y\n", 0)])
def test_a_loss_is_shown_and_asked_about_on_a_terminal(embedded, reply, live):
    daemon = embedded.start()
    daemon.post([fleet(a=8, b=1), vm("x", 4, "a")])
    keyboard, terminal = pty.openpty()
    os.write(keyboard, reply)
    command = [*MOORAGE, "remove", "p", "a", "--evacuate", "--url", daemon.url]
    done = subprocess.run(command, stdin=terminal, capture_output=True, check=False)
    for end in (keyboard, terminal):
        os.close(end)
    assert b"x: would be released" in done.stderr
    assert ask(daemon, "status", "p")["live"] == live


def test_move_and_release(site):
    daemon = site.start()
    daemon.post([fleet(a=8, b=8, c=8), vm("x", 4, "a")])
    assert (
        moorage("move", "p", "x", "--to", "host=c", *site.client).stdout
        == b"x: moved from a to c\n"
    )
    assert moorage("release", "p", "x", *site.client).stdout == b"x is released.\n"
    assert moorage("release", "p", "y", *site.client, check=False).returncode == 1


def test_an_array_is_taken_and_lines_without_their_content_type_are_explained(embedded):
    daemon, events = embedded.start(), [fleet(a=8), vm("x", 4)]
    refused = daemon.http.post("/v1/events", content=as_lines(events))
    assert "application/x-ndjson" in refused.json()["error"]["message"]
    answers = daemon.http.post("/v1/events", json=events).json()
    assert [(each["offset"], each["status"]) for each in answers] == [(0, "applied"), (1, "placed")]
