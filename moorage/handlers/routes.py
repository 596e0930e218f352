"""Which code decides each type of event in a pool that exists, and what the decision changes."""

from collections.abc import Callable
from typing import Any, NamedTuple

from moorage.events.base import Arrival, Event, Hint
from moorage.events.control import Drain, Extend, Observe, Release
from moorage.events.decision import Decision
from moorage.events.union import AnyEvent, Batch, models_in
from moorage.handlers import arrivals, batches, control
from moorage.handlers.pool import Pool
from moorage.state.changes import Change


class Route(NamedTuple):
    decide: Callable[[Pool, Any, float], Decision]  # leaves the pool as it found it
    # From the event and its decision alone, so that recovery makes the very same changes.
    changes: Callable[[Pool, Any, Decision], list[Change]]
    # Only the workload moves a pool's clock. Otherwise a declaration stamped today would put
    # the clock beyond the end of a recorded trace that follows it.
    moves_clock: bool


_BY_BASE: dict[type[Event], Route] = {
    Arrival: Route(arrivals.decide_arrival, arrivals.arrival_changes, True),
    Batch: Route(batches.decide_batch, batches.batch_changes, True),
    Release: Route(control.decide_release, control.release_changes, True),
    Observe: Route(control.decide_observe, control.observe_changes, True),
    Hint: Route(control.decide_hint, control.hint_changes, False),
    Drain: Route(control.decide_drain, control.drain_changes, False),
    Extend: Route(control.decide_extend, control.extend_changes, False),
}

ROUTES: dict[type[Event], Route] = {
    model: route
    for model in models_in(AnyEvent)
    for base, route in _BY_BASE.items()
    if issubclass(model, base)
}
