"""Runs an offline algorithm on one pool's history."""

from collections.abc import Mapping
from dataclasses import dataclass

from moorage.events.base import Placement
from moorage.events.reasons import suggestion
from moorage.replay.plan.survey import History, Occurrence
from moorage.solvers.kind import KIND_NAMES, kind_named
from moorage.solvers.offline import Plan, UnplannableError


@dataclass(frozen=True, slots=True)
class PoolPlan:
    algorithm: str
    placements: Mapping[Occurrence, Placement]
    # Arrivals that must be turned away, lest they take the room of planned ones still to come.
    held_back: frozenset[Occurrence]
    figures: Mapping[str, float]


def check_algorithm_exists(algorithm: str) -> None:
    if not any(algorithm in kind_named(kind).planners for kind in KIND_NAMES):
        known = {kind: kind_named(kind).planners for kind in KIND_NAMES}
        listed = "; ".join(f"{kind}: {', '.join(names)}" for kind, names in known.items() if names)
        hint = suggestion(algorithm, [name for names in known.values() for name in names])
        raise ValueError(f"the algorithm {algorithm!r} is unknown{hint} ({listed})")


def solve(history: History, algorithm: str | None) -> PoolPlan:
    """Use the algorithm if the pool's kind has it, else the kind's first that applies.

    Raises `UnplannableError`.
    """
    planners = history.pool.kind.planners
    requests, objections = history.requests(), []
    for name in [algorithm] if algorithm and algorithm in planners else planners:
        try:
            plan = planners[name](history.empty_ledger(), requests) if requests else Plan({})
        except UnplannableError as error:
            objections.append(f"{name} does not apply: {error}")
            continue
        placements, left_out = {}, []
        for occurrence, request in zip(history.occurrences, requests, strict=True):
            if request.arrival.id in plan.placements:
                placements[occurrence] = plan.placements[request.arrival.id]
            elif request.arrival.pin is None:
                left_out.append(occurrence)
        until = max((offset for offset, _ in placements), default=0)
        until = min(until, history.grows_at or until)
        held_back = frozenset(occurrence for occurrence in left_out if occurrence[0] < until)
        return PoolPlan(name, placements, held_back, plan.figures)
    raise UnplannableError("; ".join(objections) or "its kind has no offline algorithm")
