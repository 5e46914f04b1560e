"""The residuals against known figures, and their declared structure against differences."""

import contextlib

import numpy as np
import pytest
from scipy.linalg import solve_banded

from sparsenleq import problems

# The table's size, and ||F(start)|| from an independent dense implementation.
TABLE = {
    "exponential-1": (100, 0.031457788),
    "exponential-2": (100, 0.011634276),
    "extended-rosenbrock": (100, 1697.292),
    "chandrasekhar": (100, 3.2331672),
    "trigonometric": (5, 0.12319857),
    "singular": (100, 193.80904),
    "logarithmic": (100, 6.8314718),
    "broyden-tridiagonal": (100, 10.535654),
    "trigexp": (100, 79.410327),
    "variable-band-1": (200, 14.142136),
    "variable-band-2": (200, 14.142136),
    "function-15": (100, 15.905974),
    "strictly-convex-1": (100, 8.7909311),
    "strictly-convex-2": (100, 99.948778),
    "function-18": (99, 12.845233),
    "zero-jacobian": (100, 0.0099),
    "geometric-programming": (50, 21.213203),
    "function-21": (99, 8.1240384),
    "linear-full-rank": (100, 990),
    "linear-rank-2": (100, 29368.909),
    "penalty-1": (100, 0.22321003),
    "brown-almost-linear": (100, 10.06935),
    "variable-dimensioned": (100, 10147347),
    "geometric": (50, 1.2632033),
    "function-27": (100, 10000),
    "tridimensional-valley": (99, 138.99152),
    "complementary": (100, 4.1568605),
    "hanbook": (100, 152.38872),
    "tridiagonal-system": (100, 121105.53),
    "five-diagonal-system": (5, 240.44958),
    "extended-freudenstein-roth": (100, 208.08652),
    "extended-cragg-levy": (100, 13832.828),
    "extended-wood": (100, 282.22509),
    "tridiagonal-exponential": (100, 12.156156),
    "discrete-boundary-value": (100, 0.0011103716),
    "brent": (100, 1104.5361),
    "troesch": (100, 1),
    "broyden-banded": (100, 60),
    "discrete-integral-equation": (100, 0.75700086),
    "countercurrent-reactors": (120, 10.595235),
    "singular-broyden": (100, 13.96424),
    "structured-jacobian": (100, 15.459625),
    "extended-powell-singular": (100, 73.314391),
    "generalized-broyden-banded": (100, 60),
    "extended-powell-badly-scaled": (100, 7.5319338),
    "rosenbrock": (2, 4.9193496),
    "powell-singular": (4, 14.662878),
    "powell-badly-scaled": (2, 1.0654866),
    "helical-valley": (3, 50),
    "watson": (31, 5.4772256),
    "chebyquad": (4, 0.88580927),
}


def residual(problem, x):
    out = np.full(problem.n, np.nan)
    problem.fun(x, out, *problem.args)
    return out


def jacobian(problem, x, h=1e-6):
    columns = [residual(problem, x + e) - residual(problem, x - e) for e in h * np.eye(problem.n)]
    return np.transpose(columns) / (2 * h)


def newton(problem, steps):
    x = problem.x0.copy()
    for _ in range(steps):
        x -= np.linalg.solve(jacobian(problem, x), residual(problem, x))
    return x


def small_sizes(name):
    """The problem at every size up to 32 that it accepts."""
    found = []
    for n in range(1, 33):
        with contextlib.suppress(ValueError):
            found.append(problems.get(name, n))
    return found


def generic_point(problem):
    return np.random.default_rng(problem.n).uniform(0.6, 1.0, problem.n)


def test_order_of_the_table():
    assert tuple(TABLE) == problems.ESMAEILI_KIMIAEI


@pytest.mark.parametrize("name", TABLE)
def test_norm_at_the_start(name):
    n, norm = TABLE[name]
    problem = problems.get(name)
    assert problem.n == n
    assert np.linalg.norm(residual(problem, problem.x0)) == pytest.approx(norm, rel=5e-8)


@pytest.mark.parametrize(
    "name", [s for s in problems.names() if problems.get(s).solution is not None]
)
def test_known_roots(name):
    for problem in [problems.get(name), *small_sizes(name)]:
        assert problem.solution.shape == (problem.n,)
        assert np.abs(residual(problem, problem.solution)).max() < 1e-14


@pytest.mark.parametrize("name", problems.names())
def test_every_size_fills_out_and_stays_inside_its_arrays(name):
    for problem in small_sizes(name):
        assert problem.x0.shape == (problem.n,)
        assert problem.x0.dtype == np.float64
        for point in (problem.x0, generic_point(problem)):
            x, out = np.full((2, problem.n + 16), np.nan)
            x[8:-8] = point
            problem.fun(x[8:-8], out[8:-8], *problem.args)
            assert np.isfinite(out[8:-8]).all()
            assert np.isnan(out).sum() == 16
            assert np.array_equal(x[8:-8], point)


@pytest.mark.parametrize("name", problems.names())
def test_structure_holds_at_every_size(name):
    for problem in small_sizes(name):
        i, j = np.nonzero(jacobian(problem, generic_point(problem)))
        if problem.sparsity is not None:
            assert problem.sparsity.format == "csr"
            assert problem.sparsity.data.all()
            assert problem.sparsity.toarray()[i, j].all()
        if problem.bandwidth is not None:
            lower, upper = problem.bandwidth
            i, j = problem.sparsity.nonzero()
            assert max(i - j) <= lower < problem.n
            assert max(j - i) <= upper < problem.n


@pytest.mark.parametrize("name", problems.names())
def test_structure_is_tight(name):
    problem = problems.get(name) if name in TABLE else small_sizes(name)[-1]
    J = jacobian(problem, generic_point(problem) ** 0.01)
    assert problem.symmetric == np.allclose(J, J.T, rtol=1e-4, atol=1e-7)
    if problem.sparsity is None:
        assert np.count_nonzero(J) > 0.6 * J.size
    else:  # function-15 shares a pattern of which it lacks one entry
        assert problem.sparsity.nnz - np.count_nonzero(J) == (name == "function-15")
    if problem.bandwidth is not None:
        i, j = np.nonzero(J)
        assert problem.bandwidth == (max(i - j), max(j - i))


@pytest.mark.parametrize(
    ("name", "index", "value"),
    [
        ("chandrasekhar", 0, 1.01453),
        ("chandrasekhar", -1, 1.84772),
        ("broyden-tridiagonal", 50, -(0.5**0.5)),
        ("broyden-banded", 0, -0.42830),
        ("tridimensional-valley", 0, 1.0103301176),
        ("powell-badly-scaled", 1, 9.10615),
    ],
)
def test_entries_of_roots(name, index, value):
    assert newton(problems.get(name), 15)[index] == pytest.approx(value, abs=1e-5)


def test_chebyquad_vanishes_at_the_quadrature_nodes():
    nodes = np.array([-0.794654, -0.187592, 0.187592, 0.794654])
    assert np.abs(residual(problems.get("chebyquad"), nodes)).max() < 1e-5


def test_integral_equation_has_the_root_of_the_boundary_value_problem():
    integral = newton(problems.get("discrete-integral-equation"), 5)
    assert integral == pytest.approx(newton(problems.get("discrete-boundary-value"), 5), abs=1e-12)


def test_watson_nearly_vanishes_at_the_series_of_the_tangent():
    series = np.zeros(31)
    series[1] = 1
    for k in range(1, 30):  # u' = 1 + u^2, power by power
        series[k + 1] = series[: k + 1] @ series[k::-1] / (k + 1)
    assert np.abs(residual(problems.get("watson"), series)).max() < 1e-4


def test_engval():
    x = np.array([1.0, 2.0, 3.0])
    assert residual(problems.get("engval", 3), x).tolist() == [4, 35, 39]


@pytest.mark.parametrize("dimensions", [2, 3])
def test_bratu_on_grids(dimensions):
    m = 5
    problem = problems.get(f"bratu-{dimensions}d", m**dimensions)
    x = generic_point(problem)
    u = x.reshape((m,) * dimensions)
    laplacian = sum(np.diff(u, 2, axis, prepend=0, append=0) for axis in range(dimensions))
    expected = -laplacian - 6 * np.exp(u) / (m + 1) ** 2
    assert residual(problem, x) == pytest.approx(expected.ravel(), abs=1e-14)


def test_brusselator():
    m = 12
    problem = problems.get("brusselator", 2 * m**2)
    s, t = np.indices((m, m)) / (m - 1)
    start = np.stack([22 * (t * (1 - t)) ** 1.5, 27 * (s * (1 - s)) ** 1.5], axis=-1)
    assert problem.x0 == pytest.approx(start.ravel())

    x = generic_point(problem)
    w = x.reshape(m, m, 2)
    u, v = w[..., 0], w[..., 1]
    laplacian = sum(np.roll(w, k, axis) - w for k in (-1, 1) for axis in (0, 1)) * (m - 1) ** 2
    feed = 5 * (np.hypot(s - 0.3, t - 0.6) <= 0.1)
    reaction = np.stack([1 + u**2 * v - 4.4 * u + feed, 3.4 * u - u**2 * v], axis=-1)
    assert feed.any()
    assert residual(problem, x) == pytest.approx((10 * laplacian + reaction).ravel(), abs=1e-10)


@pytest.mark.parametrize(("name", "bound"), [("beam", 170), ("wave", 15)])
def test_manufactured_problems_are_well_conditioned_without_dominance(name, bound):
    problem = problems.get(name, 200)
    J = jacobian(problem, problem.solution)
    assert np.linalg.cond(J) < bound
    assert (2 * np.abs(J.diagonal()) < np.abs(J).sum(axis=1))[2:-2].all()
    assert newton(problem, 7) == pytest.approx(problem.solution, abs=1e-12)


def test_wave_starts_with_a_zero_diagonal():
    problem = problems.get("wave", 20)
    assert np.abs(jacobian(problem, problem.x0).diagonal()).max() < 1e-9


def tridiagonal_newton(problem, steps=15, h=2.0**-24):
    x = problem.x0.copy()
    colour = np.arange(problem.n) % 3
    for _ in range(steps):
        f = residual(problem, x)
        slopes = np.array([residual(problem, x + h * (colour == c)) - f for c in range(3)]) / h
        j = np.arange(problem.n)
        x -= solve_banded((1, 1), [slopes[colour, (j + k) % problem.n] for k in (-1, 0, 1)], f)
    return x


@pytest.mark.parametrize("n", [20_000, 20_003])
@pytest.mark.parametrize(("name", "rel"), [("troesch", 1e-4), ("bratu-1d", 1e-8), ("bvp", 1e-8)])
def test_roots_reach_their_check_values(name, rel, n):
    problem = problems.get(name, n)
    measured = problem.check.measure(tridiagonal_newton(problem))
    assert measured == pytest.approx(problem.check.value, rel=rel, abs=0)
