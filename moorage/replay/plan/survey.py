"""Reads a whole log into what an offline algorithm needs to know of each pool."""

import copy
from collections import OrderedDict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from moorage.events import limits
from moorage.events.base import Arrival, Event
from moorage.events.control import Drain, Extend, Observe, Release
from moorage.events.parsing import parse_event
from moorage.events.reasons import InvalidEvent, Reason
from moorage.events.union import Batch
from moorage.handlers.engine import Engine, registry_of
from moorage.handlers.pool import Pool
from moorage.solvers.offline import Request
from moorage.state.ledger import Allocation, AnyLedger

Occurrence = tuple[int, str]  # an arrival's offset in the log, and its id


class History:
    """One pool's requests, and the pool as it stood when the first of them came."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self.occurrences: list[Occurrence] = []  # one for each request
        self.late_changes = 0  # drains and extensions that no plan will know of
        self.grows_at: int | None = None  # the offset of the first such extension
        self._requests: list[Request[Any]] = []
        self._live: dict[str, int] = {}  # ids, to their positions among the requests
        self._released: OrderedDict[str, None] = OrderedDict()
        self._forgotten: set[str] = set()
        self._now_s = 0.0

    def empty_ledger(self) -> AnyLedger:
        ledger = self.pool.kind.ledger(self.pool.declaration)
        for extension in self.pool.extensions:
            ledger.extend(extension)
        for target in sorted(self.pool.ledger.drained):
            ledger.set_drained(target, True)
        ledger.forecast = self.pool.ledger.forecast
        return ledger

    def requests(self) -> list[Request[Any]]:
        return [r if r.released else replace(r, end_s=self._now_s) for r in self._requests]

    def follow(self, offset: int, event: Event) -> None:
        """Repeats and invalid events are passed over, as the engine will pass over them."""
        if isinstance(event, Arrival):
            self._arrive(offset, event, event)
        elif isinstance(event, Batch):
            if len({item.id for item in event.items}) == len(event.items):
                for item in event.items:
                    self._arrive(offset, item, event)
        elif isinstance(event, Release) and event.id in self._live:
            self._release(event)
        elif isinstance(event, Observe) and event.id in self._live:
            self._observe(event)
        elif isinstance(event, Drain | Extend):
            self.late_changes += 1
            if isinstance(event, Extend) and self.grows_at is None:
                self.grows_at = offset

    def _arrive(self, offset: int, arrival: Arrival, carrier: Event) -> None:
        arrival_id = arrival.id
        if arrival_id in self._live or arrival_id in self._released or not self._admits(arrival):
            return
        if arrival_id in self._forgotten:
            # A plan is keyed by id, so an id that is used again needs another.
            arrival = copy.copy(arrival)
            object.__setattr__(arrival, "id", f"{arrival_id}\0{offset}")
        self._live[arrival_id] = len(self._requests)
        self.occurrences.append((offset, arrival_id))
        now_s = self._clock(carrier)
        self._requests.append(Request(arrival, now_s, now_s))

    def _release(self, release: Release) -> None:
        self._amend(
            self._live.pop(release.id),
            end_s=self._clock(release),
            released=True,
            arrivals_before_release=len(self._requests),
        )
        self._released[release.id] = None
        if len(self._released) > limits.REMEMBERED_RELEASES:
            self._forgotten.add(self._released.popitem(last=False)[0])

    def _observe(self, observation: Observe) -> None:
        ledger, position = self.pool.ledger, self._live[observation.id]
        if observation.type not in ledger.also_takes:
            return
        arrival = self._requests[position].arrival
        anywhere = arrival.pin or ledger.find(arrival)
        if not isinstance(anywhere, Reason):
            with suppress(InvalidEvent):
                ledger.validate_observation(Allocation(arrival, anywhere, 0.0), observation.size)
                self._clock(observation)
                self._amend(position, observed=observation.size)

    def _admits(self, arrival: Arrival) -> bool:
        ledger = self.pool.ledger
        if arrival.type != ledger.arrival_type:
            return False
        try:
            ledger.validate(arrival)
        except InvalidEvent:
            return False
        return arrival.pin is None or ledger.check(arrival, arrival.pin) is None

    def _amend(self, position: int, **facts: Any) -> None:
        self._requests[position] = replace(self._requests[position], **facts)

    def _clock(self, event: Event) -> float:
        self._now_s = max(self._now_s, event.time or 0.0)
        return self._now_s


def survey(records: Iterable[bytes]) -> dict[str, History]:
    scout = Engine()  # sets pools up, and is never given an arrival
    pools = registry_of(scout).pools
    histories: dict[str, History] = {}
    for offset, record in enumerate(records):
        with suppress(InvalidEvent):
            event = parse_event(record)
            history = histories.get(event.pool)
            if history and (history.occurrences or isinstance(event, Arrival | Batch)):
                history.follow(offset, event)
            elif scout.submit(record).status == "applied" and history is None:
                histories[event.pool] = History(pools[event.pool])
    return histories
