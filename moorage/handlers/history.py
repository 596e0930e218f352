"""What a pool remembers of past events, in order to recognise a repeat. All of it is bounded."""

import hashlib
import json
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from moorage.events import limits
from moorage.events.base import Event
from moorage.events.control import Extend
from moorage.events.parsing import dump_event
from moorage.state.ledger import AnyAllocation

K = TypeVar("K")
V = TypeVar("V")


class Latest(OrderedDict[K, V], Generic[K, V]):
    """A map that keeps only its latest entries."""

    def note(self, key: K, value: V, most: int) -> None:
        self[key] = value
        self.move_to_end(key)
        if len(self) > most:
            self.popitem(last=False)


class Ended(NamedTuple):
    """One life of an id, with the explicit time of its release."""

    allocation: AnyAllocation
    time_s: float | None

    def moments(self) -> Iterator[tuple[str, float]]:
        arrival = self.allocation.arrival
        times = {arrival.explicit_time, self.time_s}
        return ((arrival.id, time_s) for time_s in times if time_s is not None)


class KeyUse(NamedTuple):
    """The event that used a key. `number` is its allocation's, or follows those of a batch."""

    type: str
    subject: str | None
    number: int | None


def subject_of(event: Event) -> str | None:
    return getattr(event, "id", None) or getattr(event, "target", None)


class PastBatch(NamedTuple):
    digest: str  # of its items' ids
    numbers: Sequence[int] | None  # the start and stop of its allocations'; unknown in format 1


class History:
    def __init__(self) -> None:
        self.ended: OrderedDict[int, Ended] = OrderedDict()  # by the allocation's number
        self.last_life: dict[str, Ended] = {}  # by id
        # Earlier lives are found by id and time, so an id that is used over and over stays cheap.
        self._earlier: dict[tuple[str, float], list[Ended]] = {}
        self.keys: Latest[str, KeyUse] = Latest()
        self.batches: Latest[str, PastBatch] = Latest()
        # Duplicates by id, time and whether of a release. An arrival's has its life's number.
        self.repeats: Latest[tuple[str, float, bool], int | None] = Latest()
        self._extensions: Latest[str, None] = Latest()  # digests

    def note_release(self, allocation: AnyAllocation, time_s: float | None) -> None:
        arrival_id = allocation.arrival.id
        if (earlier := self.last_life.get(arrival_id)) is not None:
            for moment in earlier.moments():
                self._earlier.setdefault(moment, []).append(earlier)
        life = tuple.__new__(Ended, (allocation, time_s))  # twice as quick
        self.ended[allocation.number] = self.last_life[arrival_id] = life
        if len(self.ended) > limits.REMEMBERED_RELEASES:
            self._forget(self.ended.popitem(last=False)[1])

    def _forget(self, life: Ended) -> None:
        arrival_id = life.allocation.arrival.id
        if self.last_life[arrival_id] is life:
            del self.last_life[arrival_id]
            return
        for moment in life.moments():
            del self._earlier[moment][0]
            if not self._earlier[moment]:
                del self._earlier[moment]

    def lives_at(self, arrival_id: str, time_s: float | None) -> list[Ended]:
        """The ended lives of an id that may have begun or ended at this time, the latest first."""
        if time_s is None or arrival_id not in self.last_life:
            return []
        return [self.last_life[arrival_id], *reversed(self._earlier.get((arrival_id, time_s), ()))]

    def note_key(self, key: str, use: KeyUse) -> None:
        self.keys.note(key, use, limits.REMEMBERED_KEYS)

    def note_extension(self, extension: Extend) -> None:
        self._extensions.note(_digest(extension), None, limits.REMEMBERED_EXTENSIONS)

    def knows_extension(self, extension: Extend) -> bool:
        return _digest(extension) in self._extensions

    def forget_extensions(self) -> None:
        """Call when a part is removed: a repeated extension may then list one that is gone."""
        self._extensions.clear()

    def dump_state(self) -> dict[str, Any]:
        """All but the allocations in `ended`, which a snapshot stores with the live ones."""
        return {
            "release_times": [life.time_s for life in self.ended.values()],
            "keys": [(key, *use) for key, use in self.keys.items()],
            "batches": [(name, *batch) for name, batch in self.batches.items()],
            "repeats": [(*moment, number) for moment, number in self.repeats.items()],
            "extensions": list(self._extensions),
        }

    def load_state(self, state: dict[str, Any], released: Sequence[AnyAllocation]) -> None:
        for allocation, time_s in zip(released, state["release_times"], strict=True):
            self.note_release(allocation, time_s)
        self.keys.update((key, KeyUse(*use)) for key, *use in state["keys"])
        self.batches.update((name, PastBatch(*batch)) for name, *batch in state["batches"])
        self.repeats.update(((a, b, c), number) for a, b, c, number in state["repeats"])
        self._extensions.update(dict.fromkeys(state["extensions"]))


def _digest(extension: Extend) -> str:
    fields = json.loads(dump_event(extension))
    content = {name: fields.get(name) for name in extension.content_fields() if name in fields}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]
