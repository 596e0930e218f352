"""A linear program that can grow between solves, on OR-Tools' simplex solver, Glop.

A solve is deterministic, stops on an iteration limit rather than a clock, and releases the GIL.
Glop's tolerances are near 1e-7, so scale a model until its numbers are near 1.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

Terms = Iterable[tuple[int, float]]  # (row or column, coefficient), each index at most once


class UnsolvedError(Exception):
    """The solver found no optimum: it ran out of iterations, or there is none."""


class InfeasibleError(UnsolvedError):
    """No point meets every constraint."""


@dataclass(frozen=True, slots=True)
class Solution:
    """An optimal vertex."""

    objective: float
    values: list[float]  # by column
    duals: list[float]  # by row: how the objective changes as the row's binding limit rises
    iterations: int


class LinearProgram:
    """Minimises total cost. Rows and columns are numbered from 0, in the order added."""

    def __init__(self) -> None:
        # Loaded late, so that a pool which solves no LP does not pay for it.
        from ortools.linear_solver import pywraplp

        self._solver = pywraplp.Solver.CreateSolver("GLOP")
        self._rows: list[Any] = []
        self._columns: list[Any] = []

    def add_row(
        self, terms: Terms = (), *, lower: float = -math.inf, upper: float = math.inf
    ) -> int:
        """Require `lower` ≤ Σ coefficient · column ≤ `upper`. Later columns may join the sum."""
        row = self._solver.Constraint(float(lower), float(upper))
        for column, coefficient in terms:
            row.SetCoefficient(self._columns[column], float(coefficient))
        self._rows.append(row)
        return len(self._rows) - 1

    def add_column(
        self, terms: Terms = (), *, cost: float = 0, lower: float = 0, upper: float = math.inf
    ) -> int:
        """Add a variable, with its coefficients in the rows that exist."""
        column = self._solver.NumVar(float(lower), float(upper), "")
        self._solver.Objective().SetCoefficient(column, float(cost))
        for row, coefficient in terms:
            self._rows[row].SetCoefficient(column, float(coefficient))
        self._columns.append(column)
        return len(self._columns) - 1

    def solve(self, max_iterations: int = 100_000) -> Solution:
        """Solve, from the last basis where Glop can. Raises `UnsolvedError`."""
        solver = self._solver
        # Presolve would discard the basis, and cannot tell infeasible from unbounded.
        solver.SetSolverSpecificParametersAsString(
            f"use_preprocessing:false use_scaling:false max_number_of_iterations:{max_iterations}"
        )
        status = solver.Solve()
        if status == solver.INFEASIBLE:
            raise InfeasibleError("the linear program is infeasible")
        if status == solver.UNBOUNDED:
            raise UnsolvedError("the linear program is unbounded")
        if status != solver.OPTIMAL:
            raise UnsolvedError(f"no optimum was found within {max_iterations} iterations")
        return Solution(
            objective=solver.Objective().Value(),
            values=[column.solution_value() for column in self._columns],
            duals=[row.dual_value() for row in self._rows],
            iterations=solver.iterations(),
        )
