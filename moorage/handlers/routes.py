"""Which code decides and applies each type of event in a pool that exists."""

from collections.abc import Callable
from typing import Any, NamedTuple

from moorage.events.control import Drain, Extend, Observe, Release
from moorage.events.decision import Decision
from moorage.events.hosts import Forecast
from moorage.events.union import AnyArrival, Batch, models_in
from moorage.handlers import arrivals, batches, control
from moorage.handlers.pool import Pool


class Route(NamedTuple):
    decide: Callable[[Pool, Any, float], Decision]  # leaves the pool as it found it
    apply: Callable[[Pool, Any, Decision, bool], None]  # the flag: check placements again
    # Only the workload moves a pool's clock. Otherwise a declaration stamped today would put
    # the clock beyond the end of a recorded trace that follows it.
    moves_clock: bool


_ARRIVAL = Route(arrivals.decide_arrival, arrivals.apply_arrival, True)

ROUTES: dict[type, Route] = {
    **dict.fromkeys(models_in(AnyArrival), _ARRIVAL),
    Batch: Route(batches.decide_batch, batches.apply_batch, True),
    Release: Route(control.decide_release, control.apply_release, True),
    Observe: Route(control.decide_observe, control.apply_observe, True),
    Forecast: Route(control.decide_forecast, control.apply_forecast, False),
    Drain: Route(control.decide_drain, control.apply_drain, False),
    Extend: Route(control.decide_extend, control.apply_extend, False),
}
