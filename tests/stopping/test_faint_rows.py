"""A row that is far smaller than the others must be solved too."""

import numpy as np

import sparsenleq as snl
from sparsenleq import Status


def test_a_faint_row_is_not_hidden_by_a_wrong_jacobian():
    fun, jac = lambda x: [x[0] ** 2 - 2, 1e-9 * (x[1] - 2)], lambda x: np.diag([2 * x[0], 1.0])
    assert snl.solve(fun, [1.0, 1.0], jac=jac).status is Status.WRONG_JACOBIAN


def test_a_faint_row_is_not_hidden_by_an_old_jacobian():
    solver = snl.Solver(lambda x, k, a: k * (x**3 + x - a))
    x = solver.solve([0.0, 0.0], (1.0, 2.0)).x
    np.testing.assert_allclose(solver.solve(x, (np.array([1, 1e-20]), np.array([2, 10]))).x, [1, 2])


def test_faint_rows_are_not_hidden_from_a_krylov_method():
    weights, b = np.resize([1, 1e-16], 600), np.linspace(2, 3, 600)
    result = snl.solve(
        lambda x: weights * (x**3 + 0.1 * x.mean() - b), np.ones(600), method="newton", max_iter=15
    )
    assert not result.success or np.abs(result.fun / weights).max() < 1e-6
