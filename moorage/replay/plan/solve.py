"""Runs an offline algorithm on one pool's history."""

from collections.abc import Mapping
from dataclasses import dataclass

from moorage.events.base import Placement
from moorage.events.reasons import suggestion
from moorage.kinds import KINDS
from moorage.replay.plan.survey import Occurrence, Workload
from moorage.solvers.offline import Plan, UnplannableError


@dataclass(frozen=True, slots=True)
class PoolPlan:
    algorithm: str
    placements: Mapping[Occurrence, Placement]
    # Arrivals that must be turned away, lest they take the room of planned ones still to come.
    held_back: frozenset[Occurrence]
    figures: Mapping[str, float]


def check_algorithm_exists(algorithm: str) -> None:
    if not any(algorithm in KINDS[kind].solvers.planners for kind in KINDS):
        known = {kind: KINDS[kind].solvers.planners for kind in KINDS}
        listed = "; ".join(f"{kind}: {', '.join(names)}" for kind, names in known.items() if names)
        hint = suggestion(algorithm, [name for names in known.values() for name in names])
        raise ValueError(f"the algorithm {algorithm!r} is unknown{hint} ({listed})")


def solve(workload: Workload, algorithm: str | None) -> PoolPlan:
    """Use the algorithm if the pool's kind has it, else the kind's first that applies.

    Raises `UnplannableError`.
    """
    planners = workload.pool.kind.solvers.planners
    requests, objections = workload.requests(), []
    for name in [algorithm] if algorithm and algorithm in planners else planners:
        try:
            plan = (
                planners[name](workload.empty_ledger(), [*requests.values()])
                if requests
                else Plan({})
            )
        except UnplannableError as error:
            objections.append(f"{name} does not apply: {error}")
            continue
        placements, left_out = {}, []
        for occurrence, request in requests.items():
            if request.arrival.id in plan.placements:
                placements[occurrence] = plan.placements[request.arrival.id]
            elif request.arrival.pin is None:
                left_out.append(occurrence)
        until = max((offset for offset, _ in placements), default=0)
        until = min(until, workload.grows_at or until)
        held_back = frozenset(occurrence for occurrence in left_out if occurrence[0] < until)
        return PoolPlan(name, placements, held_back, plan.figures)
    raise UnplannableError("; ".join(objections) or "its kind has no offline algorithm")
