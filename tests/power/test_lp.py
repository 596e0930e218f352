from random import Random

import pytest

from moorage.solvers.lp import InfeasibleError, LinearProgram, UnsolvedError


def covering(rows=60):
    rng, program = Random(0), LinearProgram()
    for _ in range(rows):
        program.add_row(lower=1)
    for _ in range(3 * rows):
        program.add_column([(row, rng.random()) for row in rng.sample(range(rows), 8)], cost=1)
    return program


def test_values_and_duals_follow_a_growing_program():
    program = LinearProgram()
    x, y = program.add_column(cost=2), program.add_column(cost=3)
    need = program.add_row([(x, 1), (y, 1)], lower=10)
    program.add_row([(x, 1)], upper=4)
    solution = program.solve()
    assert (solution.objective, solution.values, solution.duals) == (26, [4, 6], [3, -1])
    program.add_column([(need, 2)], cost=5)
    assert program.solve().values == [4, 0, 3]


def test_a_new_column_is_solved_from_the_last_basis():
    program = covering()
    cold = program.solve()
    program.add_column([(0, 5)], cost=1)
    assert program.solve().iterations < cold.iterations / 3


def test_no_optimum_is_an_error_that_says_why():
    with pytest.raises(UnsolvedError, match="within 3 iterations"):
        covering().solve(max_iterations=3)
    program = LinearProgram()
    x = program.add_column(cost=-1)
    with pytest.raises(UnsolvedError, match="unbounded"):
        program.solve()
    program.add_row([(x, 1)], upper=-1)
    with pytest.raises(InfeasibleError):
        program.solve()
