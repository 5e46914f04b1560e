"""Seeded properties that hold for every method on random systems."""

import numpy as np
import pytest
from scipy import optimize

import sparsenleq as snl
from sparsenleq import Status
from tests.systems import ALL_METHODS, Cubic, solved


def random_system(seed):
    """A strongly monotone system, so that its one root is known; symmetric for even seeds."""
    rng = np.random.default_rng(seed)
    n = int(rng.choice([1, 3, 10, 40]))
    G = np.triu(np.tril(rng.normal(size=(n, n)), 1), -1)
    A = G @ G.T + np.eye(n) + seed % 2 * (G - G.T)
    root, weights = rng.normal(size=n), rng.uniform(0, 2, n)
    g = [np.arctan, np.sinh, lambda x: x**3][seed % 3]
    return (lambda x: A @ (x - root) + weights * (g(x) - g(root))), root, root + rng.normal(size=n)


@pytest.mark.parametrize("method", ALL_METHODS)
def test_success_implies_a_root(method):
    successes = 0
    for seed in range(12):
        fun, root, x0 = random_system(seed)
        result = snl.solve(fun, x0, method=method, max_iter=300)
        assert not result.success or np.abs(result.x - root).max() < 1e-7 * np.abs(root).max()
        successes += result.success

        def rootless(x, fun=fun, gap=10.0**-seed):
            f = fun(x)
            f[0] = f[0] ** 2 + gap
            return f

        assert not snl.solve(rootless, x0, method=method, max_iter=100).success
    assert successes >= (12 if method in ALL_METHODS[:4] else 5)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_scaling_changes_nothing(seed, factor):
    fun, root, x0 = random_system(seed)
    solved(lambda x: factor * fun(x), x0, root, rtol=1e-10)
    solved(lambda y: fun(y / factor), factor * x0, factor * root, rtol=1e-10)
    rows = factor ** np.random.default_rng(seed).uniform(-1, 1, root.size)
    solved(lambda x: rows * fun(x), x0, root)
    assert not snl.solve(lambda x: factor * (fun(x) ** 2 + 1e-3), x0, max_iter=200).success


@pytest.mark.parametrize("method", ALL_METHODS)
def test_bounds_are_never_crossed_and_arrays_are_unchanged(method):
    for seed in range(9):
        fun, root, x0 = random_system(seed)
        margin = [0.1, 0.0, -0.1][seed // 3]  # the root is inside, on the bounds, outside
        lower = np.minimum(x0, root - margin)
        upper = np.maximum(x0 + 0.01, root + margin)
        arrays = [x0, lower, upper]
        copies = [array.copy() for array in arrays]

        def guarded(x, fun=fun, lower=lower, upper=upper):
            assert ((lower <= x) & (x <= upper)).all()
            return fun(x)

        result = snl.solve(guarded, x0, bounds=(lower, upper), method=method, max_iter=150)
        np.testing.assert_array_equal(arrays, copies)
        assert not result.success or np.abs(result.x - root).max() < 1e-7
        if method == "auto" and margin >= 0:
            assert result.success


@pytest.mark.parametrize("method", ALL_METHODS)
@pytest.mark.parametrize("fault", [np.nan, np.inf, FloatingPointError, KeyError])
def test_one_fault_at_any_call(method, fault):
    system, countdown = Cubic.banded(30), [0]

    def fun(x):
        countdown[0] -= 1
        if countdown[0] == 0:
            if isinstance(fault, type):
                raise fault
            return np.full(x.size, fault)
        return system(x)

    calls = snl.solve(fun, system.x0, method=method).nfev
    for k in range(2, calls, max(calls // 15, 2) | 1):
        solver, countdown[0] = snl.Solver(fun, method=method), k
        try:
            result = solver.solve(system.x0)
        except KeyError:
            assert fault is KeyError
        else:
            assert result.success or method != "auto"
            assert not result.success or np.abs(result.x - system.root).max() < 1e-7
        countdown[0] = 0
        assert np.abs(solver.solve(system.x0).x - system.root).max() < 1e-7


def test_root_outside_the_bounds_names_the_bound():
    result = snl.solve(lambda x: x - 2, 0.5, bounds=optimize.Bounds(0, 1))
    assert (result.status, result.x) == (Status.ACTIVE_BOUND, 1)
    assert "Unknown 0 is at its upper bound 1" in result.message


@pytest.mark.parametrize("n", [1, 500])
@pytest.mark.parametrize(
    ("fun", "root"),
    [
        (lambda x: x**2 - 1, 1.0),
        (np.sqrt, 0.0),
        (lambda x: np.sqrt(x) - 1e-6, 1e-12),
        (lambda x: np.log(x) + 30, np.exp(-30)),
        (lambda x: np.log(1 - x) + 12, 1 - np.exp(-12)),
    ],
)
def test_roots_on_and_near_a_bound(fun, root, n):
    solved(fun, np.linspace(0.5, 0.6, n), root, bounds=(0, 1))


def test_bounds_choose_the_root():
    solved(lambda x: (x - 1) * (x + 2), -0.6, 1, bounds=(-1, None))
