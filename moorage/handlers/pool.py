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
from moorage.handlers.advisor import Advisor, OnError
from moorage.solvers.kind import kind_named
from moorage.state.ledger import AnyHeld, Report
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
        self.released: OrderedDict[str, AnyHeld] = OrderedDict()
        self.batches: OrderedDict[str, str] = OrderedDict()  # id to a digest of its items' ids
        self._on_error = on_error
        self.configure(policy, {})

    def configure(self, policy: str, settings: Mapping[str, Any]) -> None:
        self.advisor = Advisor(self.kind, self.ledger, policy, settings, self._on_error)

    def wrong_kind(self, what: str) -> InvalidEvent:
        message = f"{self.name!r} is a {self.declaration.kind} pool, which takes no {what}"
        return InvalidEvent(Invalid.WRONG_KIND, message)

    def place(self, arrival: Arrival, placement: Placement) -> None:
        if arrival.meta is not None:
            arrival = replace(arrival, meta=None)
        advisor = self.advisor
        advisor.tell(advisor.policy.placed, self.ledger.place(arrival, placement))

    def reject(self, arrival: Arrival) -> None:
        self.ledger.note_rejection(arrival)
        self.advisor.tell(self.advisor.policy.rejected, arrival)

    def release(self, arrival_id: str) -> None:
        held = self.released[arrival_id] = self.ledger.release(arrival_id)
        if len(self.released) > limits.REMEMBERED_RELEASES:
            self.released.popitem(last=False)
        advisor = self.advisor
        advisor.tell(advisor.policy.released, held)

    def extend(self, extension: Extend) -> None:
        self.ledger.extend(extension)
        self.extensions.append(extension)

    def announce(self, event: Event) -> None:
        self.advisor.tell(self.advisor.policy.changed, event)

    @contextmanager
    def trial(self, now_s: float) -> Iterator[None]:
        """Undo, on leaving, what was placed inside, in the policy as in the ledger."""
        advisor, ledger = self.advisor, self.ledger
        count, memory = len(ledger.live), advisor.memory()
        try:
            with ledger.trial():
                ledger.advance(now_s)
                try:
                    yield
                finally:
                    for held in ledger.placed_since(count):
                        advisor.tell(advisor.policy.released, ledger.release(held.arrival.id))
        finally:
            advisor.tell(advisor.policy.recall, memory)

    def status(self) -> PoolStatus:
        return PoolStatus(
            pool=self.name,
            kind=self.declaration.kind,
            policy=self.advisor.name,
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
                "ledger": ledger.memory(),
                "policy": self.advisor.name,
                "settings": self.advisor.settings,
                "memory": self.advisor.memory(),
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
        for held in image.live:
            ledger.reinstate(held)
        for target in facts["drained"]:
            ledger.set_drained(target, True)
        ledger.now_s = facts["time"]
        ledger.recall(facts["ledger"])
        pool.released.update((held.arrival.id, held) for held in image.released)
        pool.batches.update(facts["batches"])
        pool.configure(facts["policy"], facts["settings"])
        pool.advisor.tell(pool.advisor.policy.recall, facts["memory"])
        return pool
