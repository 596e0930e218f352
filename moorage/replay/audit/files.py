"""The audit of two files, with each fault traced to its line."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from moorage.events.decision import Decision
from moorage.replay.audit.decisions import read_decision
from moorage.replay.audit.logs import Fault, audit
from moorage.replay.files import Block, CutOffError, FileError, OnProgress, name_of, read_blocks

_MAX_LISTED = 20  # warnings, and unreadable lines


class FileFault(NamedTuple):
    file: str
    line: int | None
    pool: str | None
    message: str


class FileAudit:
    def __init__(self, log: str, decisions: str, *, ignore_offsets: bool = False) -> None:
        self.events = self.decisions = 0
        self.faults: list[FileFault] = []
        self.warnings: list[FileFault] = []
        self._log, self._decisions = log, decisions
        self._ignore_offsets = ignore_offsets
        self._event_line = 0

    def run(self, encoding: str | None, on_progress: OnProgress) -> None:
        events = read_blocks(self._log, encoding=encoding, on_progress=on_progress)
        for position, pool, message in audit(self._events(events), self._answers(), self._warn):
            if position is None:
                self.faults.append(FileFault(name_of(self._decisions), None, pool, message))
            else:  # the audit speaks of an event before it reads the next
                self.faults.append(FileFault(name_of(self._log), self._event_line, pool, message))

    def _warn(self, warning: Fault) -> None:
        if len(self.warnings) < _MAX_LISTED:
            self.warnings.append(FileFault(name_of(self._log), self._event_line, *warning[1:]))

    def _events(self, blocks: Iterable[Block]) -> Iterator[bytes]:
        for line, record in self._numbered(blocks):
            self._event_line = line
            self.events += 1
            yield record

    def _answers(self) -> Iterator[Decision]:
        name, unreadable = name_of(self._decisions), 0
        for line, record in self._numbered(read_blocks(self._decisions)):
            try:
                decision = read_decision(record)
            except ValueError as error:
                unreadable += 1
                if unreadable <= _MAX_LISTED:
                    self.faults.append(FileFault(name, line, None, f"not a decision: {error}"))
            else:
                self.decisions += 1
                if self._ignore_offsets:
                    decision.offset = None
                yield decision
        if unreadable and not self.decisions:
            raise FileError(
                name, "no line is a decision; give the events first, then the decisions"
            )
        if (more := unreadable - _MAX_LISTED) > 0:
            self.faults.append(FileFault(name, None, None, f"{more:,} more lines are no decisions"))

    def _numbered(self, blocks: Iterable[Block]) -> Iterator[tuple[int, bytes]]:
        try:
            for block in blocks:
                yield from block
        except CutOffError as error:
            self.faults.append(FileFault(error.name, error.line, None, error.cause))
