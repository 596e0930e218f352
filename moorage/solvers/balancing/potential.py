"""The online algorithm: a soft maximum of the loads, scaled by a guess of the optimum."""

from collections import Counter
from collections.abc import Iterable
from math import expm1, inf, log
from typing import Any

from moorage.solvers.balancing.problem import EXCEPTIONAL, Loads, Problem, add_loads
from moorage.solvers.policy import L, Policy
from moorage.state.changes import PoolChange, RemovePart, UpdateParts
from moorage.state.fixed import from_fixed, to_fixed
from moorage.state.ledger import A, Allocation, AnyAllocation, P

BASE = 1.5
LEAST_GUESS = 1e-30  # below any load that a size and a speed can make
_LARGEST_EXPONENT = 1_000  # only loads that the algorithm did not choose come near it
_REVIEWS_PER_TURNOVER = 4


AnyProblem = Problem[Any, Any, Any]


def ceiling(problem: AnyProblem) -> float:
    """The paper's ℓ."""
    return log(2 * problem.resource_count() + 2, BASE)


class Phase:
    """The requests placed under one guess λ of E[OPT], and their load vector in units of τ = 2λ."""

    def __init__(self, guess: float, first: int = 0) -> None:
        self.guess = guess
        self.first = first  # every allocation from this number on is a member
        self.moved: set[str] = set()  # and these older ones, which were placed again
        self.threshold = 2 * guess
        self.loads: Counter[int] = Counter()  # in fixed point, so that releases leave no drift
        self.members: dict[str, dict[int, int]] = {}

    def add(self, allocation: AnyAllocation, charge: Loads) -> None:
        member = allocation.arrival.id
        if allocation.number < self.first:
            self.moved.add(member)
        self.members[member] = self._shares(charge)
        self.loads.update(self.members[member])

    def load(self, charge: Loads) -> float:
        """Add what will never be taken off again. Returns the highest level that it meets."""
        self.loads.update(self._shares(charge))
        return max(map(self.level, charge), default=0.0)

    def _shares(self, charge: Loads) -> dict[int, int]:
        return {resource: to_fixed(load / self.threshold) for resource, load in charge.items()}

    def fits(self, problem: AnyProblem, request: Any, placement: Any) -> bool:
        if problem.peak(request, placement) > self.threshold:
            return False
        charge = problem.charge(request, placement, self.threshold)
        levels = (self.level(r) + load / self.threshold for r, load in charge.items())
        return max(levels, default=0.0) <= ceiling(problem)

    def next_guess(self, problem: AnyProblem, request: Any, placement: Any) -> float:
        least = problem.least_peak(request)
        if least == inf:  # it stands where nothing more may go
            least = problem.peak(request, placement)
        return max(2 * self.guess, least)

    def discard(self, member: str) -> None:
        self.moved.discard(member)
        self.loads.subtract(self.members.pop(member, {}))

    def level(self, resource: int) -> float:
        return from_fixed(self.loads.get(resource, 0))

    def increase(self, resource: int, load: float) -> float:
        """What a load adds to the potential φ(L) = Σ (3/2)^(Lᵢ/τ)."""
        weight: float = BASE ** min(self.level(resource), _LARGEST_EXPONENT)
        return weight * expm1(log(BASE) * load / self.threshold)


def least_growth(problem: Problem[A, Any, P], phase: Phase, request: Any) -> P | None:
    """Algorithm 3's choice, in this phase or else in the first later one that can take it."""
    while phase.guess < inf:
        placement = problem.cheapest(request, phase.threshold, phase.increase)
        if placement is not None and phase.fits(problem, request, placement):
            return placement
        phase = Phase(max(2 * phase.guess, problem.least_peak(request)))  # E[OPT] > λ
    return None


class GuessAndDouble(Policy[L, A, P]):
    """Algorithm 3, under the guess-and-double scheme of Lemma 2.4.

    While nothing is released, the expected makespan is O(log m) times that of the best adaptive
    policy. The paper has no releases. Here they leave the load vector, and from time to time the
    guess comes down to the least at which all that is still live keeps within ℓτ.
    """

    problem: Problem[A, Any, P]

    def __init__(self, ledger: L, settings: Any) -> None:
        super().__init__(ledger, settings)
        self.phase = Phase(LEAST_GUESS, ledger.next_number)
        self._churn = 0  # events since the first release that no review has seen

    def choose(self, arrival: A, now_s: float) -> P | None:
        return least_growth(self.problem, self.phase, self.problem.request(arrival))

    def added(self, allocation: Allocation[A, P]) -> None:
        super().added(allocation)
        request = self.problem.request(allocation.arrival)
        while not self.phase.fits(self.problem, request, allocation.placement):
            is_newest = allocation.number == self.ledger.next_number - 1
            first = self.ledger.next_number - is_newest
            self.phase = Phase(
                self.phase.next_guess(self.problem, request, allocation.placement), first
            )
        charge = self.problem.charge(request, allocation.placement, self.phase.threshold)
        self.phase.add(allocation, charge)
        if self._churn:
            self._churn += 1
            # A review reads every live placement, so it waits until that is cheap for each event.
            if self._churn * _REVIEWS_PER_TURNOVER >= len(self.ledger.live):
                self._churn = 0
                self._review()

    def removed(self, allocation: Allocation[A, P]) -> None:
        super().removed(allocation)
        self.phase.discard(allocation.arrival.id)
        self._churn += 1

    def _review(self) -> None:
        """Lower the guess, if all that is live would make a valid phase under a lower one."""
        live = self.ledger.allocations()
        means: dict[int, float] = {}
        guess = LEAST_GUESS
        for allocation in live:
            request = self.problem.request(allocation.arrival)
            guess = max(guess, self.problem.peak(request, allocation.placement) / 2)
            add_loads(means, self.problem.charge(request, allocation.placement, inf))
        # Below this guess the truncated and exceptional parts cannot both fit.
        guess = max(guess, max(means.values(), default=0.0) / (4 * ceiling(self.problem)))
        while 2 * guess <= self.phase.guess:
            lower = self._filled(Phase(guess), live)
            if max(map(lower.level, [EXCEPTIONAL, *means])) <= ceiling(self.problem):
                self.phase = lower
                return
            guess *= 2

    def _filled(self, phase: Phase, members: Iterable[Allocation[A, P]]) -> Phase:
        for allocation in members:
            request = self.problem.request(allocation.arrival)
            phase.add(
                allocation, self.problem.charge(request, allocation.placement, phase.threshold)
            )
        return phase

    def changed(self, change: PoolChange) -> None:
        super().changed(change)
        if isinstance(change, UpdateParts | RemovePart):
            self.recount()

    def recount(self) -> None:
        """Call when resources or their numbers have changed."""
        self._rebuild(self.phase.guess, self.phase.first, self.phase.moved)

    def _rebuild(self, guess: float, first: int, moved: Iterable[str]) -> None:
        ledger = self.ledger
        newest = (
            each for each in ledger.newest(ledger.next_number - first) if each.number >= first
        )
        self.phase = self._filled(
            Phase(guess, first), [*newest, *map(ledger.live.__getitem__, moved)]
        )

    def dump_state(self) -> Any:
        phase = self.phase
        members = {"first": phase.first, "moved": sorted(phase.moved)}
        return {"guess": phase.guess, **members, "churn": self._churn}

    def load_state(self, state: Any) -> None:
        self._churn = state["churn"]
        if "members" in state:  # format 1 counted them, as they were always the newest
            self._rebuild(state["guess"], self.ledger.next_number - state["members"], ())
        elif state != self.dump_state():
            self._rebuild(state["guess"], state["first"], state["moved"])
