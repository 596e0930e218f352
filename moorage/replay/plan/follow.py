"""Passes a log through an engine in which plans take the place of policies."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from moorage.events.base import Arrival, Placement
from moorage.events.decision import Decision
from moorage.events.parsing import parse_event
from moorage.events.reasons import Reason, Rejected, reason
from moorage.events.union import Batch
from moorage.handlers.engine import Engine, registry_of
from moorage.handlers.policy_runner import RefusedProposalError
from moorage.handlers.pool import Pool
from moorage.replay.plan.solve import PoolPlan
from moorage.solvers.policy import Policy

_NOT_IN_PLAN = reason(Rejected.NOT_IN_PLAN, "the plan keeps the room for later arrivals")


class PlanFollower:
    """Ledgers verify a plan's placements as they do a policy's, and fall back in the same way."""

    def __init__(self, plans: Mapping[str, PoolPlan]) -> None:
        self.engine = Engine(on_error=self._on_error)
        self.departures: Counter[str] = Counter()  # planned arrivals that did not fit, by pool
        self._plans = plans
        self._pools = registry_of(self.engine).pools
        self._holds_back = {offset for plan in plans.values() for offset, _ in plan.held_back}
        self._refused = False

    def submit(self, record: bytes) -> Decision:
        offset = self.engine.next_offset
        if offset in self._holds_back:
            decision = self.engine.decide(record)
            decision.offset = offset
            self._hold_back(record, decision, offset)
            self.engine.apply(record, decision)
        else:
            decision = self.engine.submit(record)
        if decision.pool and decision.pool in self._plans:
            if self._refused:
                self._count_departures(decision.pool, decision, offset)
            if decision.type in ("pool", "configure") and decision.status == "applied":
                self._take_over(self._pools[decision.pool], self._plans[decision.pool])
        self._refused = False
        return decision

    def _on_error(self, error: Exception) -> None:
        if isinstance(error, RefusedProposalError):
            self._refused = True
        else:
            warnings.warn(f"Moorage worked around a fault: {error!r}", stacklevel=1)

    def _count_departures(self, pool: str, decision: Decision, offset: int) -> None:
        planned = self._plans[pool].placements
        for answer in decision.items or [decision]:
            placement = planned.get((offset, answer.id or ""), answer.placement)
            self.departures[pool] += placement != answer.placement

    def _take_over(self, pool: Pool, plan: PoolPlan) -> None:
        engine = self.engine

        class AsPlanned(Policy[Any, Arrival, Placement]):
            def choose(self, arrival: Arrival, now_s: float) -> Placement | None:
                return plan.placements.get((engine.next_offset, arrival.id))

            def plan(self, arrivals: Sequence[Arrival], now_s: float) -> list[Placement | None]:
                return [self.choose(arrival, now_s) for arrival in arrivals]

        # Only for this moment: an online policy may have the same name as the algorithm.
        kind = pool.kind
        pool.kind = replace(kind, policies={plan.algorithm: AsPlanned})
        pool.configure(plan.algorithm, {})
        pool.kind = kind

    def _hold_back(self, record: bytes, decision: Decision, offset: int) -> None:
        if decision.status not in ("placed", "applied"):
            return
        event = parse_event(record)
        if not isinstance(event, Batch):
            _reject(decision, _NOT_IN_PLAN)
            return
        answers = decision.items or ()
        held_back = self._plans[event.pool].held_back
        left_out = [
            answer
            for answer in answers
            if (offset, answer.id) in held_back and answer.status in ("placed", "rejected")
        ]
        if not any(answer.status == "placed" for answer in left_out):
            return
        # What did not fit may have failed only for the room that is now given back.
        for item, answer in zip(event.items, answers, strict=True):
            if answer.status == "rejected" and item.pin is None:
                _reject(answer, _NOT_IN_PLAN)
        for answer in left_out:
            _reject(answer, _NOT_IN_PLAN)
        if event.atomic:
            message = f"the batch is atomic, and {left_out[0].id!r} is rejected"
            why = reason(Rejected.ATOMIC_BATCH, message, blocked_by=left_out[0].id)
            for answer in answers:
                if answer.status == "placed":
                    _reject(answer, why)


def _reject(decision: Decision, why: Reason) -> None:
    decision.status, decision.reason = "rejected", why
    decision.placement = decision.policy = None
