"""Messages that find the mistake in a model, and advice that rests on what was measured."""

import pickle

import numpy as np
import pytest

import sparsenleq as snl
from bench.models import cases
from sparsenleq import Status


def five_point(u):
    return np.diff(u, 2, axis=0)[:, 1:-1] + np.diff(u, 2, axis=1)[1:-1]


def neumann(source):
    def fun(u):
        fluxes = (np.diff(u, axis=k, prepend=u.take([0], k), append=u.take([-1], k)) for k in axes)
        return sum(np.diff(flux, axis=k) for k, flux in enumerate(fluxes)) * len(u) ** 2 + source

    axes = range(source.ndim)
    return fun


@pytest.mark.parametrize("m", [6, 50, 200])
def test_a_side_without_a_condition_is_named(m):
    def fun(u):
        f = np.zeros_like(u)
        f[1:-1, 1:-1] = five_point(u) - u[1:-1, 1:-1] ** 3 / m**2
        f[0], f[-1], f[:, 0] = u[0] - 1, u[-1], u[:, 0]
        return f

    result = snl.solve(fun, np.zeros((m, m)))
    assert result.success and result.is_unique is False
    assert f"No unknown enters F[1, {m - 1}], F[2, {m - 1}], F[3, {m - 1}] and" in result.message


@pytest.mark.parametrize("shift", [0.0, 1.0])
def test_an_equation_written_twice(shift):
    def fun(x):
        total = x[0] + x[1] ** 3 + x[2] - 3
        return [total, x[1] - 1 + 0.1 * (x[3] - 1) ** 3, 2 * total + shift, np.exp(x[3] - 1) - 1]

    result = snl.solve(fun, [1.2, 0.9, 1.1, 1.3])
    assert result.status is Status.INCONSISTENT if shift else result.is_unique is False
    assert "F[0] and F[2] are dependent" in result.message
    assert "Nothing fixes x[0] and x[2]" in result.message or "x[2] and x[0]" in result.message


@pytest.mark.parametrize("value", [1.0, 2.0])
def test_a_condition_on_the_wrong_field(value, n=200):
    def fun(y):
        f = np.empty_like(y)
        f[1:-1] = np.diff(y, 2, axis=0) - y[1:-1, ::-1] * y[1:-1] / n**2
        f[0] = y[0] - 1
        f[-1] = y[-1, 0] - 1, y[-1, 0] - value  # the second was meant for y[-1, 1]
        return f

    result = snl.solve(fun, np.ones((n, 2)))
    assert result.status is Status.INCONSISTENT if value != 1 else result.is_unique is False
    assert "F[199, 0] and F[199, 1]" in result.message and "Nothing fixes x[" in result.message


@pytest.mark.parametrize("shape", [(30,), (5000,), (120, 120)])
def test_sources_that_do_not_balance(shape):
    source = 1 + np.sin(np.arange(np.prod(shape))).reshape(shape)
    result = snl.solve(neumann(source), np.zeros(shape))
    assert result.status is Status.INCONSISTENT and result.nfev < 1500
    assert f"sum to {source.sum():.3g}, and no x brings that sum nearer to zero" in result.message
    balanced = snl.solve(neumann(source - source.mean()), np.zeros(shape))
    assert balanced.success and balanced.is_unique is False


def test_a_river_that_is_overdrawn():
    fun, x0, keywords, _ = cases.overdrawn_river()
    result = snl.solve(fun, x0, **keywords)
    assert (
        result.status is Status.INCONSISTENT
        and "no x brings that sum nearer to zero" in result.message
    )


def test_a_weak_sink_is_no_contradiction():
    fun = neumann(np.ones(400))
    result = snl.solve(lambda u: fun(u) - 1e-3 * np.maximum(u - 5, 0), np.zeros(400))
    assert result.status is not Status.INCONSISTENT
    assert not result.success or np.allclose(result.x, 1005)


def test_the_largest_row_is_named_beside_a_tail():
    def fun(x):
        return [x[0] ** 2 + 1e-218, 1e4 * (x[1] - 5) ** 2 + 76]

    assert "F[1] = 76" in snl.solve(fun, [0.0, 5.0]).message


def test_a_bad_start_is_indexed_in_the_shape_of_x():
    x0 = np.ones((2000, 2))
    x0[1, 0] = -1
    with pytest.raises(ValueError, match=r"F\[1, 0\] is nan"):
        snl.solve(np.log, x0)


def bratu(u, strength):
    return np.diff(u, 2, prepend=0, append=0) * (u.size + 1) ** 2 + strength * np.exp(u)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_single_precision_is_named(kind):
    def fun(u):
        return bratu(u.astype(np.float32), 10).astype(np.float32).astype(kind)

    result = snl.solve(fun, np.zeros(10_000), max_iter=60)
    assert not result.success and "single precision" in result.message


def test_a_fold_is_diagnosed_promptly():
    result = snl.solve(bratu, np.zeros(2000), 4.0)
    assert result.status is Status.LOCAL_MINIMUM and result.nfev <= 2000
    assert result.is_unique is None and "precision" not in result.message


def test_more_steps_are_advised_only_while_they_help():
    assert "Raise max_iter" in snl.solve(lambda x: x**3 - 2, 1e9, max_iter=20).message
    stuck = snl.solve(lambda x: x**2 + 1, 1.0, max_iter=60)
    assert stuck.status is Status.MAX_ITER and "Raise" not in stuck.message


def test_uniqueness_is_told_after_a_success():
    assert snl.solve(lambda x: x**2 - 2, 1.0).is_unique is True
    assert snl.solve(lambda x: (x - 1) ** 2, 2.0).is_unique is True
    assert snl.solve(lambda x: x**2 - 2, 1.0, ftol=1e-9).is_unique is None
    result = snl.solve(lambda x: x - 2, 1.0)
    del result["is_unique"]
    assert pickle.loads(pickle.dumps(result)).is_unique is None
