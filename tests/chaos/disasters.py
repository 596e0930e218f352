"""Faults that the load cannot run through. Each ends a run, once its daemons have been killed."""

import json
import re
import signal

from harness.daemon import as_lines, moorage
from tests.chaos.rig import SHARDS, serves_all
from tests.support.streams import demand, power_pool
from tests.support.topics import copy_topics, expire, make_anew

LATER = [power_pool("later"), *(demand(number, "later") for number in range(8))]


def _decisions(connection):
    return sorted(moorage("tail", "--no-follow", *connection).stdout.splitlines())


def _serving(rig, *flags):
    daemon = rig.start_daemon(*flags)
    daemon.wait_until(lambda: serves_all(daemon), "every shard")
    return daemon


def _placements(daemon):
    pools = (each["pool"] for each in daemon.http.get("/v1/pools").json()["pools"])
    listed = {pool: _listed(daemon, pool) for pool in pools if pool != "later"}
    assert any(listed.values())
    return listed


def _listed(daemon, pool):
    page = daemon.http.get(f"/v1/pools/{pool}/placements").json()
    return {each["id"]: _occupied(each["placement"]) for each in page["placements"]}


def _occupied(placement):
    """A pin may put no racks in a tile group, which can then be removed."""
    groups = {name: racks for name, racks in placement.get("groups", {}).items() if racks}
    return placement | {"groups": groups}


def _check_answered_once(connection, before):
    after = _decisions(connection)
    added = [json.loads(line) for line in set(after) - set(before)]
    assert len(after) == len(before) + len(LATER), "a decision was lost or repeated"
    assert sorted(each["status"] for each in added) == ["applied", *["placed"] * 8]


def move_to_a_copy(rig, rng):
    copy = ["--topic-prefix", f"{rig.prefix}-copy"]
    copy_topics(rig.cluster, rig.prefix, copy[1], timestamps=rng.random() < 0.5)
    before, daemon = _decisions(rig.connection), _serving(rig, *copy)
    daemon.post(LATER)
    _check_answered_once([*rig.connection, *copy], before)
    held = _placements(daemon)
    rig.remove(daemon)
    assert held == _placements(_serving(rig))


def make_the_events_topic_anew(rig, rng):
    daemon = _serving(rig, "--session-timeout-s", 60)
    before, held = _decisions(rig.connection), _placements(daemon)
    daemon.process.send_signal(signal.SIGSTOP)
    make_anew(rig.cluster, f"{rig.prefix}.events", SHARDS)
    moorage("send", "-", *rig.connection, stdin=as_lines(LATER))
    daemon.process.send_signal(signal.SIGCONT)
    assert daemon.wait() == 1, daemon.log_tail()
    causes = " ".join(record["cause"] for record in daemon.logged("shard_refused"))
    losses = set(re.findall(r"--accept-lost-events (\d+:\d+)", causes))
    rig.daemons.remove(daemon)

    successor = _serving(rig, "--accept-lost-events", ",".join(losses))
    successor.wait_until(lambda: successor.metric("moorage_decisions_total") == 9, "the answers")
    _check_answered_once(rig.connection, before)
    assert _placements(successor) == held


def rebuild_after_retention(rig, rng):
    daemon = _serving(rig)
    held = _placements(daemon)
    assert daemon.stop() == 0, daemon.log_tail()
    rig.remove(daemon)
    for role in ("events", "decisions"):
        for shard in range(SHARDS):
            expire(rig.cluster, f"{rig.prefix}.{role}", shard)
    exported = moorage("export", *rig.connection).stdout

    anew = ["--topic-prefix", f"{rig.prefix}-rebuilt", "--partitions", SHARDS]
    successor = _serving(rig, *anew)
    moorage("send", "-", "--out", "-", *rig.connection, *anew, stdin=exported)
    assert _placements(successor) == held


DISASTERS = {
    "move to a copy of the topics": move_to_a_copy,
    "make the events topic anew in a pause": make_the_events_topic_anew,
    "rebuild from an export after retention": rebuild_after_retention,
}
