"""``complementarity=True``, against exact solutions and the enumeration of active sets."""

import itertools

import numpy as np
import pytest
from scipy import sparse

import sparsenleq as snl
from bench.models.classic.obstacle import grid as hemisphere
from tests.systems import ALL_METHODS, forward_only, grid, second_difference


def sagging_string(n):
    """u'' = 8 where u > -1/4, with u = 0 at both ends. It lies flat on the middle half."""
    t = grid(n)
    exact = 4 * np.maximum(np.abs(t - 0.5) - 0.25, 0) ** 2 - 0.25
    return lambda u: 8 - second_difference(u) * (n + 1) ** 2, exact


@pytest.mark.parametrize("n", [19, 999, 99_999])
@pytest.mark.parametrize("side", [1, -1])
def test_iterations_hardly_grow_in_one_dimension(n, side):
    fun, exact = sagging_string(n)
    bounds = (-0.25, np.inf) if side == 1 else (-np.inf, 0.25)
    result = snl.solve(
        lambda u: side * fun(side * u), np.zeros(n), bounds=bounds, complementarity=True
    )
    assert result.success and result.nit <= 80
    assert np.abs(side * result.x - exact).max() < 1e-8


def test_obstacle_on_a_grid():
    psi, exact, reaction = hemisphere(256)
    result = snl.solve(reaction, np.maximum(psi, 0), bounds=(psi, np.inf), complementarity=True)
    assert result.success and result.nit <= 60
    assert np.abs(result.x - exact).max() < 2e-4
    np.testing.assert_array_equal(result.fun, reaction(result.x))
    assert np.abs(result.fun[result.x > psi]).max() < 1e-6 and result.fun.min() > -1e-6


@pytest.mark.parametrize("given", ["bandwidth", "sparsity", "matrix", "operator", "jvp"])
def test_every_form_of_the_jacobian(given):
    fun, exact = sagging_string(n := 99)
    A = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)) * (n + 1) ** 2
    hint = {
        "bandwidth": {"bandwidth": (1, 1)},
        "sparsity": {"sparsity": A},
        "matrix": {"jac": A},
        "operator": {"jac": lambda u: forward_only(A)},
        "jvp": {"jvp": lambda u, v: A @ v},
    }[given]
    result = snl.solve(fun, np.zeros(n), bounds=(-0.25, np.inf), complementarity=True, **hint)
    assert result.success
    assert np.abs(result.x - exact).max() < 1e-7


def enumerated(A, b, lower, upper):
    """The one solution of a linear problem with a positive definite A."""
    for sides in map(np.array, itertools.product([-1, 0, 1], repeat=b.size)):
        x, free = np.select([sides < 0, sides > 0], [lower, upper]), sides == 0
        x[free] = np.linalg.solve(A[free][:, free], (b - A @ x)[free])
        if (lower <= x).all() and (x <= upper).all() and (sides * (A @ x - b) <= 0).all():
            return x


@pytest.mark.parametrize("seed", range(30))
def test_two_sided_bounds_in_random_units(seed):
    rng = np.random.default_rng(seed)
    B, C = rng.normal(size=(2, 5, 5))
    A, b = B @ B.T + C - C.T + 0.1 * np.eye(5), 3 * rng.normal(size=5)
    lower, upper = -rng.random(5), rng.random(5)
    units, weights = 10 ** rng.uniform(-8, 8, (2, 5))
    result = snl.solve(
        lambda x: weights * (A @ (x / units) - b),
        units * rng.uniform(lower, upper),
        bounds=(units * lower, units * upper),
        complementarity=True,
    )
    assert result.success
    np.testing.assert_allclose(result.x / units, enumerated(A, b, lower, upper), rtol=1e-6)


def kojima_shindo(x):
    a, b, c, d = x
    return [
        3 * a**2 + 2 * a * b + 2 * b**2 + c + 3 * d - 6,
        2 * a**2 + a + b**2 + 10 * c + 2 * d - 2,
        3 * a**2 + a * b + 2 * b**2 + 2 * c + 9 * d - 9,
        a**2 + 3 * b**2 + 2 * c + 3 * d - 3,
    ]


@pytest.mark.parametrize("start", [0.0, 1.0, 10.0])
def test_nonlinear_problem_with_a_degenerate_solution(start):
    result = snl.solve(kojima_shindo, np.full(4, start), bounds=(0, np.inf), complementarity=True)
    solutions = np.array([[1, 0, 3, 0], [6**0.5 / 2, 0, 0, 0.5]])
    assert result.success
    assert np.abs(solutions - result.x).max(axis=1).min() < 1e-7


@pytest.mark.parametrize("method", ALL_METHODS)
def test_any_method_takes_it(method):
    result = snl.solve(
        lambda x: x - [2, -2, 0.5], [0.3] * 3, bounds=(0, 1), complementarity=True, method=method
    )
    assert result.success
    np.testing.assert_allclose(result.x, [1, 0, 0.5], atol=1e-8)


def test_no_solution_is_no_success():
    result = snl.solve(lambda x: -1 - x**2, [1.0, 2.0], bounds=(0, np.inf), complementarity=True)
    assert not result.success


def test_phase_appears_in_a_sweep():
    """Salt precipitates once the total passes the solubility, which is 1."""

    def fun(x, total):
        dissolved, solid = x
        return [dissolved + solid - total, -np.log(dissolved)]

    solver = snl.Solver(fun, bounds=([-np.inf, 0], np.inf), complementarity=True)
    x = [0.1, 0.0]
    for total in (0.2, 0.9, 1.0, 1.5, 4.0, 0.5):
        result = solver.solve(x, total)
        assert result.success
        x = result.x
        np.testing.assert_allclose(x, [min(total, 1), max(total - 1, 0)], atol=1e-8)
