"""One pool's state: its ledger, its policy, and what it remembers in order to know a repeat."""

from collections import OrderedDict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any, Self, cast

from moorage.events import limits
from moorage.events.base import Arrival, Declaration, Event, Placement
from moorage.events.control import Extend
from moorage.events.hosts import Forecast
from moorage.events.reasons import Invalid, InvalidEvent
from moorage.handlers.policy_runner import OnError, PolicyRunner
from moorage.solvers.kind import kind_named
from moorage.state.ledger import AnyAllocation, Report
from moorage.state.snapshot import PoolImage


@dataclass(frozen=True, slots=True, kw_only=True)
class PoolStatus(Report):
    """A pool's figures at one moment."""

    pool: str
    kind: str
    policy: str
    live: int
    time: float


class Pool:
    def __init__(self, declaration: Declaration, policy: str, on_error: OnError) -> None:
        self.name = declaration.pool
        self.declaration = declaration
        self.kind = kind_named(declaration.kind)
        self.ledger = self.kind.ledger(declaration)
        self.extensions: list[Extend] = []
        self.released: OrderedDict[str, AnyAllocation] = OrderedDict()
        self.batches: OrderedDict[str, str] = OrderedDict()  # id to a digest of its items' ids
        self._on_error = on_error
        self.configure(policy, {})

    def configure(self, policy: str, settings: Mapping[str, Any]) -> None:
        self.runner = PolicyRunner(self.kind, self.ledger, policy, settings, self._on_error)

    def wrong_kind(self, what: str) -> InvalidEvent:
        message = f"{self.name!r} is a {self.declaration.kind} pool, which takes no {what}"
        return InvalidEvent(Invalid.WRONG_KIND, message)

    def place(self, arrival: Arrival, placement: Placement) -> None:
        if arrival.meta is not None:
            arrival = replace(arrival, meta=None)
        runner = self.runner
        runner.notify(runner.policy.placed, self.ledger.place(arrival, placement))

    def reject(self, arrival: Arrival) -> None:
        self.ledger.note_rejection(arrival)
        self.runner.notify(self.runner.policy.rejected, arrival)

    def release(self, arrival_id: str) -> None:
        allocation = self.released[arrival_id] = self.ledger.release(arrival_id)
        if len(self.released) > limits.REMEMBERED_RELEASES:
            self.released.popitem(last=False)
        runner = self.runner
        runner.notify(runner.policy.released, allocation)

    def extend(self, extension: Extend) -> None:
        self.ledger.extend(extension)
        self.extensions.append(extension)

    def announce(self, event: Event) -> None:
        self.runner.notify(self.runner.policy.changed, event)

    @contextmanager
    def trial(self, now_s: float) -> Iterator[None]:
        """Undo, on leaving, what was placed inside, in the policy as in the ledger."""
        runner, ledger = self.runner, self.ledger
        count, state = len(ledger.live), runner.dump_state()
        try:
            with ledger.trial():
                ledger.advance(now_s)
                try:
                    yield
                finally:
                    for allocation in ledger.placed_since(count):
                        runner.notify(runner.policy.released, ledger.release(allocation.arrival.id))
        finally:
            runner.notify(runner.policy.load_state, state)

    def status(self) -> PoolStatus:
        return PoolStatus(
            pool=self.name,
            kind=self.declaration.kind,
            policy=self.runner.name,
            live=len(self.ledger.live),
            time=self.ledger.now_s,
            **asdict(self.ledger.report()),
        )

    def capture(self) -> PoolImage:
        ledger = self.ledger
        forecasts = [ledger.forecast] if ledger.forecast else []
        return PoolImage(
            setup=[self.declaration, *self.extensions, *forecasts],
            live=list(ledger.live.values()),
            released=list(self.released.values()),
            facts={
                "time": ledger.now_s,
                "drained": sorted(ledger.drained),
                "batches": list(self.batches.items()),
                "ledger": ledger.dump_state(),
                "policy": self.runner.name,
                "settings": self.runner.settings,
                "memory": self.runner.dump_state(),
            },
        )

    @classmethod
    def restore(cls, image: PoolImage, on_error: OnError) -> Self:
        facts = image.facts
        pool = cls(cast(Declaration, image.setup[0]), facts["policy"], on_error)
        ledger = pool.ledger
        for event in image.setup[1:]:
            if isinstance(event, Extend):
                pool.extend(event)
            elif isinstance(event, Forecast):
                ledger.forecast = event
        for allocation in image.live:
            ledger.reinstate(allocation)
        for target in facts["drained"]:
            ledger.set_drained(target, True)
        ledger.now_s = facts["time"]
        ledger.load_state(facts["ledger"])
        pool.released.update((allocation.arrival.id, allocation) for allocation in image.released)
        pool.batches.update(facts["batches"])
        pool.configure(facts["policy"], facts["settings"])
        pool.runner.notify(pool.runner.policy.load_state, facts["memory"])
        return pool
