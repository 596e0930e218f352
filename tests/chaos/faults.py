"""The faults. Each takes a rig that has settled, and leaves at least one daemon running."""

import signal
from contextlib import suppress
from functools import partial

from kafka.errors import KafkaError

from harness.waiting import wait_for
from tests.chaos import saboteur
from tests.chaos.rig import KAFKA_TIMEOUT_S, SHARDS, serves_all
from tests.support.topics import transaction

WHEN = ("before", "after")


def _sabotage(rig, rng, *order):
    daemon = rng.choice(rig.daemons)
    saboteur.give_order(daemon.orders, *order)
    rig.await_obedience(daemon)
    return daemon


def _crash_between_snapshots(rig):
    """Leave both a snapshot to restore and decisions to apply after it."""
    daemon = rig.daemons[0]
    daemon.wait_for_log("snapshot_saved")
    rig.remove(*rig.daemons)
    daemon = rig.start_daemon("--snapshot-interval-s", 3600)
    daemon.wait_until(lambda: daemon.metric("moorage_commits_total"), "a commit")
    rig.remove(daemon)


def kill_at(step, when, rig, rng):
    rig.remove(_sabotage(rig, rng, step, when, "kill"))
    if not rig.daemons or rng.random() < 0.5:
        rig.start_daemon()


def kill_in_recovery(step, when, rig, rng):
    _crash_between_snapshots(rig)
    rig.await_obedience(daemon := rig.start_daemon(order=(step, when, "kill")))
    rig.remove(daemon)
    rig.start_daemon()


def pause_past_session(step, when, rig, rng):
    sleeper = _sabotage(rig, rng, step, when, "pause")
    successor = next((d for d in rig.daemons if d is not sleeper), None) or rig.start_daemon()
    successor.wait_until(lambda: serves_all(successor), "the takeover")
    losses = len(sleeper.logged("shard_lost"))
    sleeper.process.send_signal(signal.SIGCONT)
    sleeper.wait_for_log("shard_lost", losses + 1)


def rebalance_in_recovery(rig, rng):
    _crash_between_snapshots(rig)
    rig.await_obedience(rig.start_daemon(order=("restore", "after", {"sleep": 5})))
    rig.start_daemon()


def pause_in_recovery(rig, rng):
    _crash_between_snapshots(rig)
    rig.await_obedience(sleeper := rig.start_daemon(order=("apply", "after", "pause")))
    successor = rig.start_daemon()
    successor.wait_until(lambda: serves_all(successor), "the takeover")
    successor.wait_until(lambda: successor.metric("moorage_commits_total") > 10, "some commits")
    sleeper.process.send_signal(signal.SIGCONT)
    sleeper.wait_for_log("shard_lost")


def unknown_outcome(step, when, action, rig, rng):
    before = {daemon: len(daemon.logged("shard_interrupted")) for daemon in rig.daemons}
    daemon = _sabotage(rig, rng, step, when, action)
    daemon.wait_for_log("shard_interrupted", before[daemon] + 1)


def damage_snapshot(action, rig, rng):
    daemon = _sabotage(rig, rng, "encode_snapshot", "after", action)
    daemon.wait_for_log("snapshot_saved", len(daemon.logged("snapshot_saved")) + 1)
    rig.remove(*rig.daemons)
    rig.start_daemon()


def expire_offsets(rig, rng):
    rig.remove(*rig.daemons)

    def deleted():
        with suppress(KafkaError), rig.cluster.admin() as admin:
            return admin.delete_groups([rig.prefix])[rig.prefix] == "OK"

    wait_for(deleted, "the group to be empty")
    rig.start_daemon()


def change_default_policy(rig, rng):
    rig.remove(*rig.daemons)
    rig.start_daemon("--default-policy", rng.choice(["first-fit", "best-fit", "potential"]))


def hand_over(rig, rng):
    leaver = rig.daemons[0]
    if len(rig.daemons) == 1:
        rig.start_daemon().ready()
    assert leaver.stop() == 0, leaver.log_tail()
    rig.remove(leaver)


def leave_a_transaction_open(rig, rng):
    shard = rng.randrange(SHARDS)

    def waited_s():
        return sum(
            d.metric("moorage_oldest_undecided_seconds", shard=str(shard)) for d in rig.daemons
        )

    with transaction(rig.cluster, rig.prefix, [{"type": "withdrawn"}], shard, commit=False):
        wait_for(lambda: waited_s() > 2, "the wait to show")
        if rng.random() < 0.5:
            rig.remove(*rig.daemons)
            rig.start_daemon().ready()


def lose_leader(rig, rng):
    with rig.cluster.admin() as admin:
        (topic,) = admin.describe_topics([f"{rig.prefix}.decisions"])
    _lose_broker(rig, rng, rng.choice(topic["partitions"])["leader_id"])


def lose_coordinator(rig, rng):
    with rig.cluster.admin() as admin:
        admin.describe_groups([rig.prefix])
        (coordinator,) = admin._manager.cluster._coordinators.values()
    _lose_broker(rig, rng, coordinator)


def _lose_broker(rig, rng, number):
    """In a cluster, both work and recovery must go on without it."""
    rig.cluster.nodes[number].kill()
    if rig.cluster.size > 1:
        rig.settle()
        unknown_outcome(_END, "before", "fail", rig, rng)
        rig.settle()
    rig.cluster.start(number)

    def in_sync():
        with suppress(KafkaError), rig.cluster.admin() as admin:
            partitions = [p for topic in admin.describe_topics() for p in topic["partitions"]]
            return all(len(p["isr_nodes"]) == len(p["replica_nodes"]) for p in partitions)

    wait_for(in_sync, "the replicas to catch up")


def _at_each(name, fault, steps):
    return {f"{name} {when} {step}": partial(fault, step, when) for step in steps for when in WHEN}


_END = "decisions.commit_transaction"
_HANG = {"sleep": KAFKA_TIMEOUT_S + 2}

# Faults of one family differ only in where they strike.
FAMILIES = [
    _at_each("kill", kill_at, saboteur.COMMIT_STEPS),
    _at_each("kill", kill_at, saboteur.SNAPSHOT_STEPS),
    _at_each("kill", kill_in_recovery, saboteur.RECOVERY_STEPS),
    _at_each("pause", pause_past_session, [*saboteur.COMMIT_STEPS, "snapshots.commit_transaction"]),
    {
        f"{name} {when} the commit": partial(unknown_outcome, _END, when, action)
        for name, action in (("error", "fail"), ("hang", _HANG))
        for when in WHEN
    },
    {f"{how} a snapshot": partial(damage_snapshot, how) for how in ("truncate", "corrupt")},
    {"rebalance in recovery": rebalance_in_recovery},
    {"expire the group's offsets": expire_offsets},
    {"change the default policy": change_default_policy},
    {"hand over on SIGTERM": hand_over},
    {"pause in recovery": pause_in_recovery},
    {"leave a transaction open upstream": leave_a_transaction_open},
]
BROKER_FAULTS = {"lose a leader": lose_leader, "lose the group's coordinator": lose_coordinator}
