"""A shard's state as read from its stored log: with no daemon, and as far as that log is sound."""

from collections.abc import Generator
from contextlib import closing
from itertools import islice
from typing import NamedTuple

from moorage.daemon.log import Entry, EventsLost, LogLost, Position, StoredShard
from moorage.daemon.recovery import apply_decision, restore_newest
from moorage.events.decision import Decision
from moorage.handlers.engine import Engine
from moorage.state.errors import RecoveryError


class Salvaged(NamedTuple):
    shard: int
    engine: Engine
    fault: str | None = None  # why published decisions may be missing from the engine
    warnings: tuple[str, ...] = ()


def salvage(shard: int, log: StoredShard) -> Salvaged:
    """Raises `RecoveryError` if a later release wrote the log, and `LogError` if it is away."""
    engine, warnings, faults = Engine(), list[str](), list[str]()
    checkpoint = restore_newest(
        engine, log, lambda _, cause: warnings.append(f"a snapshot was passed over: {cause}")
    )

    def history() -> Generator[tuple[Entry, Decision], None, None]:
        try:
            yield from log.history(checkpoint.position if checkpoint else Position())
        except EventsLost:
            warnings.append("events that had no decision yet may be lost: send them again")
        except (LogLost, RecoveryError) as error:
            faults.append(str(error))

    applied = 0
    try:
        with closing(history()) as answered:
            for entry, decision in answered:
                apply_decision(engine, entry, decision)
                applied += 1
    except RecoveryError as error:
        faults.append(str(error))
        # It may have been applied in part, so start over and stop short of it.
        engine = Engine().restore(checkpoint.snapshot) if checkpoint else Engine()
        with closing(history()) as answered:
            for entry, decision in islice(answered, applied):
                apply_decision(engine, entry, decision)
    return Salvaged(shard, engine, faults[0] if faults else None, tuple(warnings))
