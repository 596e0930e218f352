"""Decides the events of one commit, in such a way that no record can wedge its shard."""

import time
from collections.abc import Sequence
from dataclasses import replace

from moorage.daemon.log import Answer, Entry
from moorage.events import limits
from moorage.events.decision import Decision
from moorage.handlers.engine import Engine, internal_error

_COMMIT_EVERY_S = 0.2  # the longest that a decision waits for others to join it


class Decider:
    """Outlives the shard's engines, so as to remember which events broke them.

    The engine answers faults in deciding by itself. A fault in applying leaves its state unknown,
    so the shard recovers, and the event is answered `invalid` when it comes round again.
    """

    def __init__(self) -> None:
        # An embedded log gives a failed event's offset to the next, so the offset is not enough.
        self._poisoned: dict[tuple[int, bytes | None], Decision] = {}

    def decide(self, engine: Engine, entries: Sequence[Entry]) -> list[Answer]:
        """Answers to one or more of the first entries."""
        answers = []
        deadline_s = time.monotonic() + _COMMIT_EVERY_S
        for offset, timestamp_ms, value in entries:
            try:
                if self._poisoned and (decision := self._poisoned.get((offset, value))):
                    engine.apply(value, decision)
                else:
                    decision = engine.submit(value, offset=offset, timestamp=timestamp_ms / 1000)
                line = decision.to_json()
                if len(line) > limits.MAX_DECISION_BYTES:
                    raise ValueError(f"its decision has {len(line)} bytes, too many to publish")
            except MemoryError:
                raise
            except Exception as error:
                self._poisoned[offset, value] = replace(internal_error(value, error), offset=offset)
                raise
            answers.append((decision, line))
            if time.monotonic() > deadline_s:
                break
        return answers
