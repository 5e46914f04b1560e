"""A Solver that is used again and again, and colours that are differenced on threads."""

import copy
import pickle
import threading

import numba
import numpy as np
import pytest

import sparsenleq as snl
from sparsenleq.residual import workers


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


def test_workers_call_from_several_threads_and_change_no_digit(monkeypatch):
    monkeypatch.setattr("sparsenleq.core.threads.count", lambda: 2)
    callers, u = set(), np.ones(3000)

    def fun(x):
        callers.add(threading.get_ident())
        return implicit_step(x, u, 0.1)

    alone = snl.solve(fun, u)
    assert len(callers) == 1
    shared = snl.solve(fun, u, workers=2)
    assert len(callers) == 2 and shared.nfev == alone.nfev and np.array_equal(shared.x, alone.x)
    with pytest.raises(ValueError, match="workers must be"):
        snl.solve(fun, u, workers=0)


@numba.njit
def reads(x, out, b):
    for i in range(x.size):
        out[i] = x[i] ** 3 + 3 * x[i] - x[max(i - 1, 0)] - b[i]


@numba.njit
def scribbles(x, out, b):
    b[:] = x**3
    for i in range(x.size):
        out[i] = b[i] + 3 * x[i] - x[max(i - 1, 0)] - 3


@pytest.mark.parametrize(("fun", "count"), [(reads, 2), (scribbles, 1)])
def test_only_a_function_that_is_proved_safe_gets_threads_by_default(fun, count, monkeypatch):
    monkeypatch.setattr("sparsenleq.core.threads.count", lambda: 2)
    x, b = np.zeros(30_000), np.full(30_000, 3.0)
    assert workers.for_threads(fun, None, x.size, (x, x), (b,))[1] == 1
    workers.note_seconds(fun, 10.0)
    result = snl.solve(fun, x, (b,), inplace=True)
    assert result.success and np.allclose(result.x, 1, rtol=1e-9)
    assert workers.for_threads(fun, None, x.size, (x, x), (b,))[1] == count
