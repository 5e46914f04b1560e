"""Unknowns far below the rest of their field do not cost the success."""

import numpy as np
from scipy import sparse
from scipy.linalg import solve_banded

import sparsenleq as snl
from tests.grids import newton, second_differences


def test_a_front_with_nothing_ahead_of_it():
    """One step of the porous medium equation. Differences give u^3 a slope where u is zero."""
    A, r2 = second_differences(100)
    before = np.maximum(1 - 20 * r2, 0)

    def fun(u):
        return u - before + 5e-3 * (A @ u**3)

    result = snl.solve(fun, before, linear_solver="gmres", preconditioner="amg", max_iter=25)
    root = newton(fun, lambda u: sparse.eye_array(u.size) + 15e-3 * A * u**2, result.x)
    assert result.success
    np.testing.assert_allclose(result.x, root, rtol=1e-7, atol=1e-14)


def test_a_tail_below_the_rounding_of_a_hidden_term():
    A, r2 = second_differences(160)

    def fun(u):
        return A @ (u - 1) + 300 * u / (1e-3 + np.abs(u))

    def jacobian(u):
        return A + sparse.diags_array(0.3 / (1e-3 + np.abs(u)) ** 2)

    result = snl.solve(fun, np.ones(r2.size), max_iter=55)
    assert result.success and result.method == "trust-region"
    np.testing.assert_allclose(result.x, newton(fun, jacobian, result.x), rtol=1e-7, atol=1e-14)


def test_a_dead_core_of_another_order(n=500, rate=200.0):
    result = snl.solve(
        lambda c: np.diff(c, 2, prepend=1.0, append=c[-2]) * n**2 - rate * c**0.6, np.ones(n)
    )
    z, depth = np.arange(1, n + 1) / n, np.sqrt(20 / rate)
    assert result.success and result.nfev < 1000
    np.testing.assert_allclose(result.x, np.maximum(1 - z / depth, 0) ** 5, atol=1e-4)


def test_an_implicit_step_into_an_empty_region(n=1500):
    old = 1.0 * (np.abs(np.arange(n) - 300) < 100)
    result = snl.solve(lambda u: u - old + 3 * np.diff(np.abs(u), prepend=0), old)
    exact = solve_banded((1, 0), [np.full(n, 4.0), np.full(n, -3.0)], old)
    assert result.success and result.nfev < 100
    np.testing.assert_allclose(result.x, exact, rtol=1e-7, atol=1e-15)
