"""A Solver that is used again and again keeps its factors and stays accurate."""

import copy
import pickle

import numpy as np
import pytest

import sparsenleq as snl


def implicit_step(u, old, dt):
    return u - old - dt * (np.diff(u, 2, prepend=0, append=0) * 100 - u**3)


@pytest.mark.parametrize("n", [5, 400])
def test_time_steps_reuse_the_factors_and_stay_accurate(n):
    solver, u, results = snl.Solver(implicit_step), np.sin(np.linspace(0.1, 3, n)), []
    for _ in range(30):
        results.append(result := solver.solve(u, (u, 1e-3)))
        fresh = snl.solve(implicit_step, u, (u, 1e-3), xtol=1e-13)
        assert result.success and result.is_unique and result.nit == len(result.history)
        np.testing.assert_allclose(result.x, fresh.x, rtol=1e-8)
        np.testing.assert_array_equal(result.fun, implicit_step(result.x, u, 1e-3))
        u = result.x
    assert sum(result.njev for result in results[1:]) <= 3
    assert np.median([result.nfev for result in results]) <= 7


@pytest.mark.parametrize("n", [4, 300])
@pytest.mark.parametrize("weight", [1e-12, 0.0])
def test_old_factors_cannot_hide_a_row_that_has_changed(n, weight):
    def fun(x, weight, target):
        f = x + 0.1 * x**3 + 0.2 * np.diff(x, prepend=0) - target
        f[2] = weight * (x[2] - target) + 1e-11 * (weight == 0)
        return f

    solver = snl.Solver(fun)
    first = solver.solve(np.ones(n), (1.0, 1.0))
    result = solver.solve(first.x, (weight, 1.01))
    assert result.success == (weight > 0)
    assert not result.success or result.x[2] == pytest.approx(1.01, rel=1e-8)


def test_a_step_without_a_solution_is_given_up_soon():
    def fun(u, old, dt):
        return u - old - dt * (np.diff(u, 2, prepend=0, append=0) + np.exp(u))

    solver, u = snl.Solver(fun, max_iter=6), np.zeros(2000)
    u = solver.solve(u, (u, 0.01)).x
    hopeless = solver.solve(u, (u, 5.0))
    assert not hopeless.success and hopeless.nfev <= 72
    assert solver.solve(u, (u, 0.01)).success


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_solver_is_copied_without_its_factors(duplicate):
    solver, u = snl.Solver(implicit_step, method="newton", bandwidth=(1, 1)), np.ones(50_000)
    first = solver.solve(u, (u, 0.1))
    assert len(pickle.dumps(solver)) < 1000
    again = duplicate(solver).solve(u, (u, 0.1))
    assert again.method == "newton" and np.array_equal(again.x, first.x)


def test_old_scales_cannot_hide_a_change_of_slope():
    """The slope is 1 far from a, as the old factors have it, but nearly 0 beside a."""

    def fun(x, a, bend):
        return (x - a) - bend * np.tanh(x - a) + 1e-9 * bend

    solver = snl.Solver(fun)
    assert solver.solve([2e8], (1e8, 0.0)).success
    result = solver.solve([1.0005], (1.0, 1.0))
    assert result.success and result.x == pytest.approx(1 - 3e-9 ** (1 / 3), rel=1e-7)
