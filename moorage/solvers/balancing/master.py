"""The restricted master problem of column generation."""

from typing import Generic

from moorage.solvers.balancing.problem import EXCEPTIONAL, Loads
from moorage.solvers.lp import LinearProgram, Solution
from moorage.state.ledger import P

TOLERANCE = 1e-6

Shares = list[tuple[P, float]]  # one request's configurations, with weights that sum to 1


class Master(Generic[P]):
    """The LP over the columns found so far. Row j places request j; the rest bound resources."""

    def __init__(self, request_count: int, base: Loads, scale: float) -> None:
        self.scale = scale
        self._base = base
        self._request_count = request_count
        self._lp = LinearProgram()
        for _ in range(self._request_count):
            self._lp.add_row(lower=1, upper=1)
        self._peak = self._lp.add_column(cost=1)
        self._rows: dict[int, int] = {}
        self._columns: list[tuple[int, int, P]] = []
        # Other rows come with their first column, but the busiest resource binds without one.
        self._row(max(self._base, key=self._base.__getitem__, default=EXCEPTIONAL))

    def _row(self, resource: int) -> int:
        if resource not in self._rows:
            upper = -self._base.get(resource, 0.0) / self.scale
            self._rows[resource] = self._lp.add_row([(self._peak, -1)], upper=upper)
        return self._rows[resource]

    def add(self, request: int, placement: P, charge: Loads) -> None:
        terms = [(self._row(r), load / self.scale) for r, load in charge.items() if load]
        self._columns.append((self._lp.add_column([(request, 1), *terms]), request, placement))

    def solve(self, work: int) -> Solution:
        return self._lp.solve(max_iterations=max(1, work // self._step_work()))

    def work(self, solution: Solution) -> int:
        return solution.iterations * self._step_work() + 5 * len(self._columns)

    def _step_work(self) -> int:
        return 1 + len(self._columns) // 50

    def prices(self, solution: Solution) -> Loads:
        duals = solution.duals
        return {resource: -duals[row] for resource, row in self._rows.items() if duals[row] < 0}

    def shares(self, solution: Solution) -> list[Shares[P]]:
        shares: list[Shares[P]] = [[] for _ in range(self._request_count)]
        for column, request, placement in self._columns:
            if solution.values[column] > TOLERANCE:
                shares[request].append((placement, solution.values[column]))
        return shares
