"""The one way in which a pool changes: each change is checked, then applied, and perhaps undone."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from moorage.events import limits
from moorage.events.base import Arrival, Event
from moorage.events.carried import carried
from moorage.events.control import Move, Resize
from moorage.events.reasons import Invalid, Reason
from moorage.events.union import Batch
from moorage.handlers.clock import Clock
from moorage.handlers.history import History, KeyUse, PastBatch, subject_of
from moorage.handlers.policy_runner import PolicyRunner
from moorage.state.changes import (
    AddParts,
    Advance,
    Change,
    Free,
    LayoutChange,
    Lift,
    Place,
    PoolChange,
    Reallocate,
    Reject,
    RememberBatch,
    RememberKey,
    RememberRepeat,
    RemovePart,
    SeeTime,
    SetDrained,
    SetObserved,
)
from moorage.state.errors import RecoveryError
from moorage.state.ledger import AnyAllocation, AnyLedger


class Transaction:
    """Keeps a pool's ledger, policy, clock and history in step.

    Deciding tries changes out inside `trial`. Only `commit` makes them last.
    """

    def __init__(
        self, ledger: AnyLedger, runner: PolicyRunner, clock: Clock, history: History
    ) -> None:
        self._ledger, self._runner, self._clock, self._history = ledger, runner, clock, history
        self.reshaped = False  # whether the layout is no longer the declaration's

    def check(self, change: Place | Reallocate) -> Reason | None:
        """Why the change cannot be made now, or None if it can. `force` ignores limits."""
        if isinstance(change, Reallocate):
            return None if change.in_place else self._ledger.check(*change.after[:2])
        refusal = self._ledger.check(change.arrival, change.placement)
        if refusal is not None and isinstance(refusal.code, Invalid):
            return refusal
        return None if change.arrival.force else self.check_quota(change.arrival) or refusal

    def check_quota(self, arrival: Arrival, instead_of: Arrival | None = None) -> Reason | None:
        ledger = self._ledger
        if arrival.owner is None or arrival.owner not in ledger.quotas.limits:
            return None
        held = {} if instead_of is None else ledger.usage(instead_of)
        more = {name: amount - held.get(name, 0) for name, amount in ledger.usage(arrival).items()}
        return ledger.quotas.check(arrival.owner, more)

    def within_quotas(self, arrivals: Iterable[Arrival]) -> bool:
        """Whether all of them together would be."""
        asked: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for arrival in arrivals:
            if arrival.owner in self._ledger.quotas.limits:
                asked[arrival.owner or ""].update(self._ledger.usage(arrival))
        return not any(self._ledger.quotas.check(*pair) for pair in asked.items())

    def apply(self, change: Change) -> None:  # noqa: C901
        ledger, runner = self._ledger, self._runner
        match change:  # the commonest first
            case Place():
                arrival = change.arrival
                if arrival.original is not None:
                    self._place_carried(change)
                    return
                if arrival.meta is not None or arrival.suggested or arrival.override:
                    arrival = replace(arrival, meta=None, suggested=None, override=None)
                runner.placed(ledger.place(arrival, ledger.private(change.placement), runner))
            case Free():
                allocation = ledger.remove(change.id, runner)
                runner.released(allocation)
                self._history.note_release(allocation, change.explicit_time)
                if allocation.arrival.key is not None:
                    self._renew_key(allocation.arrival.key, allocation)
            case Advance():
                self._clock.advance(change.now_s)
            case SetObserved():
                before = ledger.live[change.id]
                runner.observed(before, ledger.observe(before, change.size))
            case Reject():
                if change.pool_is_full:
                    ledger.note_rejection(change.arrival)
                runner.rejected(change.arrival)
            case RememberKey():
                self._remember_key(change.event)
            case Lift():
                ledger.remove(change.id, runner)
            case Reallocate():
                after = change.after._replace(placement=ledger.private(change.after.placement))
                ledger.add(after, runner)
                runner.reallocated(change.before, after)
            case RememberBatch():
                numbers = [ledger.next_number - change.placed, ledger.next_number]
                past = PastBatch(change.digest, numbers)
                self._history.batches.note(change.id, past, limits.REMEMBERED_BATCHES)
            case RememberRepeat():
                self._remember_repeat(change)
            case SeeTime():
                self._see_time(change.time_s)
            case _:
                self._change_pool(change)

    def apply_to_ledger(self, change: Place | Lift | Reallocate) -> None:
        """For a trial in which the policy will not be asked again, and so need not be told."""
        match change:
            case Place():
                self._ledger.place(change.arrival, change.placement)
            case Lift():
                self._ledger.remove(change.id)
            case Reallocate():
                self._ledger.add(change.after)

    def _place_carried(self, change: Place) -> None:
        first, current = carried(change.arrival)
        self.apply(Place(current, change.placement))
        if first is not current:
            live = self._ledger.live
            live[first.id] = live[first.id]._replace(original=first)

    def _change_pool(self, change: PoolChange) -> None:
        change.apply(self._ledger)
        self._runner.changed(change)
        self.reshaped |= isinstance(change, LayoutChange)
        if isinstance(change, AddParts):
            self._history.note_extension(change.extension)
        elif isinstance(change, RemovePart):
            self._history.forget_extensions()

    def _remember_key(self, event: Event) -> None:
        if event.key is None or event.key in self._history.keys:
            return
        number = self._ledger.next_number if isinstance(event, Batch) else None
        if isinstance(event, Arrival | Resize | Move):
            number = self._ledger.live[event.id].number
        self._history.note_key(event.key, KeyUse(event.type, subject_of(event), number))

    def _remember_repeat(self, repeat: RememberRepeat) -> None:
        if repeat.time_s is None:
            return
        live = None if repeat.is_release else self._ledger.live.get(repeat.id)
        if repeat.is_release or (live and live.arrival.explicit_time != repeat.time_s):
            moment = repeat.id, repeat.time_s, repeat.is_release
            self._history.repeats.note(moment, live and live.number, limits.REMEMBERED_RELEASES)

    def _renew_key(self, key: str, ended: AnyAllocation) -> None:
        """However long it lived, a resend that comes just after its release is still known."""
        self._history.note_key(key, KeyUse(ended.arrival.type, ended.arrival.id, ended.number))

    def _see_time(self, time_s: float) -> None:
        ledger = self._ledger
        if (leap := self._clock.see(time_s)) is None:
            return
        # What was placed since the time first came up was placed at that time.
        latest = ledger.newest(ledger.next_number - leap.first_number)
        for before in [each for each in latest if each.number >= leap.first_number][::-1]:
            after = before._replace(since_s=leap.to_s)
            self.commit([Lift(before.arrival.id), Reallocate(before, after, in_place=True)])

    @contextmanager
    def trial(self, now_s: float, set_aside: Iterable[str] = ()) -> Iterator[None]:
        """Undo, on leaving, what was placed and lifted inside, in the policy as in the ledger.

        Nothing is placed meanwhile on the parts that are set aside.
        """
        ledger, runner = self._ledger, self._runner
        with ledger.trial():
            ledger.on_undo(partial(runner.load_state, runner.dump_state()))
            ledger.advance(now_s)
            for part in set_aside:
                ledger.set_aside.add(part)
                ledger.on_undo(partial(ledger.set_aside.discard, part))
                if part not in ledger.drained:
                    self.apply(SetDrained(part, True))
                    ledger.on_undo(partial(self.apply, SetDrained(part, False)))
            yield

    def commit(self, changes: Iterable[Change]) -> None:
        for change in changes:
            self.apply(change)

    def recover(self, changes: Iterable[Change]) -> None:
        """Commit changes that were decided elsewhere. Raises `RecoveryError` if one cannot be."""
        for change in changes:
            if isinstance(change, Place | Reallocate):
                name = (change if isinstance(change, Place) else change.after).arrival.id
                if name in self._ledger.live:
                    raise RecoveryError(f"{name!r} is already placed")
                if refusal := self.check(change):
                    raise RecoveryError(f"{name!r} does not fit as published: {refusal.message}")
            elif isinstance(change, RemovePart) and self._ledger.allocations_on(change.target):
                raise RecoveryError(f"{change.target!r} is removed while it holds something")
            self.apply(change)
