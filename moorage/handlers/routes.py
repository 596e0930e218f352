"""Which code decides each type of event in a pool that exists, and what the decision changes."""

from collections.abc import Callable
from typing import Any, NamedTuple

from moorage.events.base import Arrival, Event, Hint
from moorage.events.control import Drain, Extend, Move, Observe, Release, Remove, Resize, Update
from moorage.events.decision import Decision
from moorage.events.union import AnyEvent, Batch, models_in
from moorage.handlers import allocations, arrivals, batches, parts
from moorage.handlers.pool import Pool
from moorage.state.changes import Change


class Route(NamedTuple):
    decide: Callable[[Pool, Any, float], Decision]  # leaves the pool as it found it
    # From the event and its decision alone, so that recovery makes the very same changes.
    changes: Callable[[Pool, Any, Decision], list[Change]]
    # Only the workload, and an evacuation, move a pool's clock. Otherwise a declaration stamped
    # today would put the clock beyond the end of a recorded trace that follows it.
    moves_clock: bool


_BY_BASE: dict[type[Event], Route] = {
    Arrival: Route(arrivals.decide_arrival, arrivals.arrival_changes, True),
    Batch: Route(batches.decide_batch, batches.batch_changes, True),
    Release: Route(allocations.decide_release, allocations.release_changes, True),
    Observe: Route(allocations.decide_observe, allocations.observe_changes, True),
    Resize: Route(allocations.decide_resize, allocations.resize_changes, True),
    Move: Route(allocations.decide_move, allocations.move_changes, True),
    Hint: Route(parts.decide_hint, parts.hint_changes, False),
    Drain: Route(parts.decide_drain, parts.drain_changes, False),
    Remove: Route(parts.decide_remove, parts.remove_changes, False),
    Extend: Route(parts.decide_extend, parts.extend_changes, False),
    Update: Route(parts.decide_update, parts.update_changes, False),
}

ROUTES: dict[type[Event], Route] = {
    model: route
    for model in models_in(AnyEvent)
    for base, route in _BY_BASE.items()
    if issubclass(model, base)
}
