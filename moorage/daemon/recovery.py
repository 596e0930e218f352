"""Rebuilds a shard's engine from its newest sound snapshot and the decisions published since."""

from collections.abc import Callable
from typing import NamedTuple

import structlog

from moorage.daemon.log import Checkpoint, Entry, Position, ShardLog, StoredShard
from moorage.daemon.metrics import ShardMetrics
from moorage.events.decision import Decision
from moorage.handlers.engine import Engine
from moorage.state.errors import RecoveryError
from moorage.state.snapshot import NewerFormatError

logger = structlog.get_logger()


class Abandoned(Exception):
    """The shard was told to stop while it was recovering."""


class Recovered(NamedTuple):
    checkpoint: Checkpoint | None
    applied: int


def recover(
    engine: Engine, log: ShardLog, metrics: ShardMetrics, stopping: Callable[[], bool]
) -> Recovered:
    damages: list[str] = []

    def note_damage(damaged: Checkpoint, cause: str) -> None:
        damages.append(cause)
        metrics.snapshots_skipped.inc()
        logger.error("snapshot_skipped", offset=damaged.position.events, cause=cause)

    checkpoint = restore_newest(engine, log, note_damage)
    try:
        applied = _apply_since(
            checkpoint.position if checkpoint else Position(), engine, log, stopping
        )
    except RecoveryError as error:
        if not damages:
            raise
        raise RecoveryError(f"{error}. A snapshot was passed over: {damages[0]}") from error
    return Recovered(checkpoint, applied)


def _apply_since(
    start: Position, engine: Engine, log: ShardLog, stopping: Callable[[], bool]
) -> int:
    applied = 0
    for entry, decision in log.history(start):
        if stopping():
            raise Abandoned
        apply_decision(engine, entry, decision)
        applied += 1
    return applied


def apply_decision(engine: Engine, entry: Entry, decision: Decision) -> None:
    if decision.offset != entry.offset:
        raise RecoveryError(
            f"the event at offset {entry.offset} is followed by the decision for offset "
            f"{decision.offset}: records are missing, or another program wrote decisions"
        )
    engine.apply(entry.value, decision, timestamp=entry.timestamp_s)


def restore_newest(
    engine: Engine, log: StoredShard, on_damage: Callable[[Checkpoint, str], None]
) -> Checkpoint | None:
    for checkpoint in log.checkpoints():
        try:
            engine.restore(checkpoint.snapshot)
        except NewerFormatError:
            raise
        except RecoveryError as damage:
            on_damage(checkpoint, str(damage))
        else:
            return checkpoint
    return None
