"""Holds a heuristic to the invariant of Algorithm 3, so that it inherits that algorithm's bound.

Under a guess λ of the optimum there are two load vectors. The heuristic's choice stands if it keeps
the first within ℓτ. Otherwise Algorithm 3 chooses, counting only its own choices, in the second.
The guess rises only to a multiple of a lower bound, or if Algorithm 3 proves it too low.
"""

from collections.abc import Callable, Sequence
from functools import partial
from math import inf
from typing import Any, Generic

from moorage.solvers.balancing.potential import LEAST_GUESS, Phase, least_growth
from moorage.solvers.balancing.problem import Problem
from moorage.solvers.policy import L, Policy
from moorage.state.changes import LayoutChange, PoolChange
from moorage.state.fixed import to_fixed
from moorage.state.ledger import A, Allocation, P

# A guess of only the least peak would keep the first requests off all but the fastest resources.
_HEAD_ROOM = 8


class Guard(Generic[A, P]):
    def __init__(self, problem: Problem[A, Any, P], lower_bound: Callable[[], float]) -> None:
        self._problem, self._lower_bound = problem, lower_bound
        self._start(LEAST_GUESS)

    def _start(self, guess: float) -> None:
        self._heuristic, self._paper = Phase(guess), Phase(guess)
        self._standing = 0  # arrivals in this phase, less two for each release
        self._next_review = 1.0  # the level at which to ask again for a lower bound

    def _phase_for(self, request: Any, placement: P) -> Phase:
        """The heuristic's, or a new one if this request alone proves the guess too low."""
        phase = self._heuristic
        if self._problem.peak(request, placement) > phase.threshold:
            least = self._problem.least_peak(request)
            if 2 * phase.guess <= _HEAD_ROOM * least < inf:
                return Phase(_HEAD_ROOM * least)
        return phase

    def overrule(self, arrival: A, proposal: P) -> P | None:
        """Algorithm 3's choice, if the heuristic may not have its own."""
        request = self._problem.request(arrival)
        phase = self._phase_for(request, proposal)
        if phase.fits(self._problem, request, proposal):
            return None
        paper = self._paper if phase is self._heuristic else phase
        return least_growth(self._problem, paper, request)

    def placed(self, arrival: A, placement: P) -> None:
        problem, request = self._problem, self._problem.request(arrival)
        if (phase := self._phase_for(request, placement)) is not self._heuristic:
            self._start(phase.guess)
        phase = self._heuristic
        if not phase.fits(problem, request, placement):
            while not self._paper.fits(problem, request, placement):
                self._start(self._paper.next_guess(problem, request, placement))
            phase = self._paper
        self._standing += 1
        level = phase.load(problem.charge(request, placement, phase.threshold))
        if level >= self._next_review:
            self._next_review = level + 1
            if (bound := self._lower_bound()) >= 2 * phase.guess:
                self._start(bound)

    def released(self) -> None:
        """The paper has none. Loads are forgotten once half of what made them may be gone."""
        self._standing -= 2
        if self._standing <= 0:
            self.restart()

    def restart(self) -> None:
        self._start(self._heuristic.guess)

    def dump_state(self) -> dict[str, Any]:
        loads = [list(phase.loads.items()) for phase in (self._heuristic, self._paper)]
        counts = [self._standing, self._next_review]
        return {"guess": self._heuristic.guess, "loads": loads, "counts": counts}

    def load_state(self, state: dict[str, Any]) -> None:
        self._start(state["guess"])
        self._standing, self._next_review = state["counts"]
        for phase, loads in zip((self._heuristic, self._paper), state["loads"], strict=True):
            phase.loads.update(dict(loads))


class Guarded(Policy[L, A, P]):
    """Goes before the heuristic's class among a policy's bases."""

    guard: Guard[A, P]

    def vetted(self, arrival: A, proposal: P | None) -> P | None:
        instead = None if proposal is None else self.guard.overrule(arrival, proposal)
        self.guarded = instead is not None
        return instead or proposal

    def vetted_plan(self, arrivals: Sequence[A], plan: Sequence[P | None]) -> list[P | None]:
        """The plan, overruled item by item in the order in which it will be applied."""
        before, vetted, overruled = self.guard.dump_state(), list[P | None](), set[str]()
        with self.ledger.trial():  # for the lower bound
            self.ledger.on_undo(partial(self.guard.load_state, before))
            for arrival, proposal in zip(arrivals, plan, strict=True):
                vetted.append(placement := self.vetted(arrival, proposal))
                if self.guarded:
                    overruled.add(arrival.id)
                if placement is not None:
                    self.ledger.place(arrival, placement)
                    self.guard.placed(arrival, placement)
        self.guarded_ids = overruled
        return vetted

    def placed(self, allocation: Allocation[A, P]) -> None:
        self.guard.placed(allocation.arrival, allocation.placement)

    def released(self, allocation: Allocation[A, P]) -> None:
        self.guard.released()

    def observed(self, before: Allocation[A, P], after: Allocation[A, P]) -> None:
        """A request that took under half of its stated size is mostly gone, as if released."""
        super().observed(before, after)
        real = after.observed if before.observed is None else None
        if isinstance(real, float) and 2 * to_fixed(real) < self.ledger.size(after.arrival):
            self.guard.released()

    def changed(self, change: PoolChange) -> None:
        super().changed(change)
        if isinstance(change, LayoutChange):
            self.guard.restart()

    def dump_state(self) -> Any:
        return {"guard": self.guard.dump_state()}

    def load_state(self, state: Any) -> None:
        if state is not None:  # format 1 had none
            self.guard.load_state(state["guard"])
