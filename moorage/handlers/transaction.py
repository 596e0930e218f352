"""The one way in which a pool changes: each change is checked, then applied, and perhaps undone."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from moorage.events.reasons import Reason
from moorage.handlers.history import History
from moorage.handlers.policy_runner import PolicyRunner
from moorage.state.changes import (
    AddParts,
    Advance,
    Change,
    Free,
    Place,
    Reject,
    RememberBatch,
    SetObserved,
)
from moorage.state.errors import RecoveryError
from moorage.state.ledger import AnyLedger


class Transaction:
    """Keeps a pool's ledger, policy and history in step.

    Deciding tries changes out inside `trial`. Only `commit` makes them last.
    """

    def __init__(self, ledger: AnyLedger, runner: PolicyRunner, history: History) -> None:
        self._ledger, self._runner, self._history = ledger, runner, history

    def check(self, change: Place) -> Reason | None:
        """Why the change cannot be made now, or None if it can."""
        return self._ledger.check(change.arrival, change.placement)

    def apply(self, change: Change) -> None:
        ledger, runner = self._ledger, self._runner
        match change:  # the commonest first
            case Place():
                arrival = change.arrival
                if arrival.meta is not None:
                    arrival = replace(arrival, meta=None)
                runner.placed(ledger.place(arrival, ledger.private(change.placement), runner))
            case Free():
                allocation = ledger.remove(change.id, runner)
                runner.released(allocation)
                self._history.note_release(allocation)
            case Advance():
                ledger.advance(change.now_s)
            case SetObserved():
                before = ledger.live[change.id]
                runner.observed(before, ledger.observe(before, change.size))
            case Reject():
                ledger.note_rejection(change.arrival)
                runner.rejected(change.arrival)
            case RememberBatch():
                self._history.note_batch(change.id, change.digest)
            case _:
                change.apply(ledger)
                runner.changed(change)
                if isinstance(change, AddParts):
                    self._history.extensions.append(change.extension)

    @contextmanager
    def trial(self, now_s: float) -> Iterator[None]:
        """Undo, on leaving, what was applied inside, in the policy as in the ledger."""
        ledger, runner = self._ledger, self._runner
        with ledger.trial():
            ledger.on_undo(partial(runner.load_state, runner.dump_state()))
            ledger.advance(now_s)
            yield

    def commit(self, changes: Iterable[Change]) -> None:
        for change in changes:
            self.apply(change)

    def recover(self, changes: Iterable[Change]) -> None:
        """Commit changes that were decided elsewhere. Raises `RecoveryError` if one cannot be."""
        for change in changes:
            if isinstance(change, Place):
                name = change.arrival.id
                if name in self._ledger.live:
                    raise RecoveryError(f"{name!r} is already placed")
                if refusal := self.check(change):
                    raise RecoveryError(f"{name!r} does not fit as published: {refusal.message}")
                self._history.released.pop(name, None)
            self.apply(change)
