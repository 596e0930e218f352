"""The configuration LP, solved by column generation, and the search for its threshold."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import fsum, inf, sqrt
from typing import Any, Generic

from moorage.solvers.balancing.master import TOLERANCE, Master, Shares
from moorage.solvers.balancing.problem import Loads, Problem, add_loads
from moorage.solvers.lp import Solution, UnsolvedError
from moorage.state.ledger import P

# A unit of work is about a microsecond: a resource looked at, or part of a simplex step.
BATCH_WORK = 3_000_000
PLAN_WORK = 30_000_000

_THRESHOLD_PRECISION = 1.01
_MAX_SUGGESTIONS = 8


@dataclass(frozen=True, slots=True)
class Fractional(Generic[P]):
    """A point of the LP."""

    threshold: float
    shares: list[Shares[P]]  # by request
    peak: float  # its largest load, truncated or exceptional
    bound: float  # no point at this threshold has a lower peak


class Relaxation(Generic[P]):
    """LP_C of Section 2.1, for requests that join resources already carrying `base`.

    The problem's oracle prices the columns, as Algorithm 4 does for paths. `start` is any one
    configuration for each request.
    """

    def __init__(
        self,
        problem: Problem[Any, Any, P],
        requests: Sequence[Any],
        start: Sequence[P],
        base: Loads,
        work: int,
    ) -> None:
        self.problem, self.requests, self.base = problem, requests, base
        self._start = start
        self._known = [[placement] for placement in start]
        self._work_left = work

    def suggest(self, request: int, placements: Iterable[P]) -> None:
        """Offer columns that are likely to be of use."""
        known = self._known[request]
        for placement in placements:
            if len(known) < _MAX_SUGGESTIONS and placement not in known:
                known.append(placement)

    def at_least_threshold(self) -> Fractional[P]:
        """A feasible point at the least τ that bisection finds, to 1%, before its work runs out.

        Where the LP is infeasible, E[OPT] > τ/2 (Lemma 2.1).
        """
        best, low = self._starting_point(), 0.0
        while best.threshold > low * _THRESHOLD_PRECISION and self._work_left > 0:
            threshold = sqrt(low) * sqrt(best.threshold) if low else best.threshold / 2
            if threshold == 0:
                break
            point = self.solve(threshold, scale=threshold, decide_only=True)
            if point is not None and point.peak <= threshold * (1 + TOLERANCE):
                best = point
            else:
                low = threshold
        return best

    def _starting_point(self) -> Fractional[P]:
        pairs = list(zip(self.requests, self._start, strict=True))
        threshold = max((self.problem.peak(*pair) for pair in pairs), default=0.0)
        while True:
            loads = dict(self.base)
            for pair in pairs:
                add_loads(loads, self.problem.charge(*pair, threshold))
            peak = max(loads.values(), default=0.0)
            if peak <= threshold:
                return Fractional(threshold, [[(way, 1.0)] for way in self._start], peak, 0.0)
            threshold = min(2 * threshold, peak) or peak

    def solve(self, threshold: float, scale: float, decide_only: bool) -> Fractional[P] | None:
        """Minimise the peak, which should be near `scale`, or only tell whether it can be ≤ τ."""
        round_work = self.problem.effort(self.requests, threshold)
        if round_work > self._work_left:
            self._work_left = 0
            return None
        master = Master[P](len(self.requests), self.base, scale)
        self._work_left -= round_work
        if not self._seed(master, threshold):
            return None
        point, bound = None, 0.0
        while self._work_left > 0:
            try:
                solution = master.solve(self._work_left)
            except UnsolvedError:
                break
            self._work_left -= round_work + master.work(solution)
            peak, shares, grew = solution.objective * scale, master.shares(solution), False
            if not (decide_only and peak <= threshold):
                grew, dual_bound = self._price(master, solution, threshold)
                bound = max(bound, dual_bound)
            point = Fractional(threshold, shares, peak, bound)
            if not grew or peak <= bound * (1 + TOLERANCE) or (decide_only and bound > threshold):
                break
        return point

    def _seed(self, master: Master[P], threshold: float) -> bool:
        """Give every request the known columns that τ allows, or else a new one."""
        for number, (request, known) in enumerate(zip(self.requests, self._known, strict=True)):
            allowed = [way for way in known if self.problem.peak(request, way) <= threshold]
            if not allowed:
                way = self.problem.cheapest(request, threshold, lambda resource, load: load)
                if way is None:
                    return False
                known.append(way)
                allowed = [way]
            for way in allowed:
                master.add(number, way, self.problem.charge(request, way, threshold))
        return True

    def _price(self, master: Master[P], solution: Solution, threshold: float) -> tuple[bool, float]:
        """Add each column that violates the dual. Prices that sum to 1 also bound the peak."""
        prices, grew = master.prices(solution), False
        paid = [prices.get(resource, 0.0) * load for resource, load in self.base.items()]
        for number, way in enumerate(self.problem.cheapest_at(self.requests, threshold, prices)):
            assert way is not None, "the request had a column"
            charge = self.problem.charge(self.requests[number], way, threshold)
            paid.append(fsum([prices.get(r, 0.0) * load for r, load in charge.items()]))
            violates = paid[-1] < solution.duals[number] * master.scale * (1 - TOLERANCE)
            if violates and way not in self._known[number]:
                self._known[number].append(way)
                master.add(number, way, charge)
                grew = True
        return grew, fsum(paid) / (fsum(prices.values()) or inf)
