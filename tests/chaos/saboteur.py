"""`moorage`, with faults injected from outside, so that the product needs no hooks for them.

An order is a JSON file, named by $SABOTAGE, of `step`, `when` and `action`. It is obeyed once, the
next time the daemon comes to that step, and then deleted.
"""

import json
import os
import signal
import sys
import time
from contextlib import suppress
from functools import wraps
from pathlib import Path

from kafka import KafkaAdminClient, KafkaProducer
from kafka.errors import KafkaTimeoutError, TopicAuthorizationFailedError

from moorage import Engine
from moorage.cli.main import main
from moorage.daemon import snapshotter
from moorage.daemon.embedded.inbox import Inbox
from moorage.daemon.embedded.shard_log import EmbeddedLog
from moorage.daemon.kafka.snapshots import SnapshotTopic
from moorage.daemon.view import View
from moorage.handlers.pool import Pool
from moorage.state.ledger import Ledger

COMMAND = [sys.executable, "-m", "tests.chaos.saboteur"]
TRANSACTION = ["begin_transaction", "send", "flush", "commit_transaction"]
COMMIT_STEPS = [f"decisions.{call}" for call in [*TRANSACTION, "send_offsets_to_transaction"]]
SNAPSHOT_STEPS = [
    "encode_snapshot",
    *(f"snapshots.{call}" for call in TRANSACTION),
    "delete_records",
]
RECOVERY_STEPS = [
    *("decisions.init_transactions", "snapshots.init_transactions"),
    *("load", "restore", "apply", "show"),
]


def give_order(path, step, when, action):
    draft = path.with_suffix(".draft")
    draft.write_text(json.dumps({"step": step, "when": when, "action": action}))
    draft.rename(path)


def _obey(step, when, result=None):
    path, action = Path(os.environ["SABOTAGE"]), None
    with suppress(FileNotFoundError):
        order = json.loads(path.read_text())
        if (order["step"], order["when"]) == (step, when):
            path.unlink()
            action = order["action"]
    # Raised in this thread. Sent to the process, a signal could let the step run on meanwhile.
    match action:
        case "kill":
            signal.raise_signal(signal.SIGKILL)
        case "pause":
            signal.raise_signal(signal.SIGSTOP)
        case "fail":
            raise KafkaTimeoutError("sabotaged")
        case "forbid":
            raise TopicAuthorizationFailedError("sabotaged")
        case {"sleep": seconds}:
            time.sleep(seconds)
        case "truncate":
            return result[: len(result) // 2]
        case "corrupt":
            return result[:-9] + bytes([result[-9] ^ 1]) + result[-8:]
    return result


def _wrap(owner, name):
    original = getattr(owner, name)

    @wraps(original)
    def sabotaged(*arguments, **options):
        step = name
        if owner is KafkaProducer:
            role = (arguments[0].config["transactional_id"] or "plain.").split(".")[-2]
            step = f"{role}.{name}"
        _obey(step, "before")
        return _obey(step, "after", original(*arguments, **options))

    setattr(owner, name, sabotaged)


if __name__ == "__main__":
    for call in [*TRANSACTION, "send_offsets_to_transaction", "init_transactions"]:
        _wrap(KafkaProducer, call)
    for owner, name in [
        (snapshotter, "encode_snapshot"),
        (KafkaAdminClient, "delete_records"),
        (SnapshotTopic, "load"),
        (Engine, "restore"),
        (Engine, "apply"),
        (Ledger, "place"),
        (Pool, "status"),
        (View, "show"),
        (EmbeddedLog, "commit"),
        (EmbeddedLog, "save"),
        (Inbox, "answer"),
    ]:
        _wrap(owner, name)
    main(prog_name="moorage")
