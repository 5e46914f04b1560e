"""Success means a root, with each unknown right on its own scale, in any units."""

from itertools import permutations

import numpy as np
import pytest

import sparsenleq as snl
from sparsenleq import Status, problems
from tests.random_systems import WITHOUT_ROOT, random_system, two_fields
from tests.systems import ALL_METHODS, bratu, laplacian, second_difference, solved


@pytest.mark.parametrize("jac", [None, lambda x: np.diag([12 * x[0] ** 2, 2 * x[1]])])
def test_small_unknown_beside_a_large_one(jac):
    def fun(x):
        return [4 * x[0] ** 3 - 1e-18, x[1] ** 2 - 2e10]

    solved(fun, [1e-3, 1e5], [6.2996052e-7, 2e10**0.5], jac=jac)


def test_small_row_without_a_root_is_named():
    result = snl.solve(lambda x: [x[0] ** 2 - 2e14, x[1] ** 2 + 1e-18], [2e7, 0])
    assert not result.success
    assert "F[1] = 1e-18" in result.message and "F[0]" not in result.message


def test_rows_are_named_in_the_shape_of_x0():
    b = np.ones((3, 4))
    b[2, 1] = -1
    assert "F[2, 1] = " in snl.solve(lambda x: x**2 - b, 2 * np.ones((3, 4))).message


NO_ROOT = {
    "jump in the small unknown": (
        lambda x: [x[0] - 1e7, x[1] / 1e-5 - 1 + (0.5 if x[1] >= 1e-5 else -0.5)],
        [2e7, 3e-5],
        {},
    ),
    "thrown far out": (lambda x: np.sin(x) - 1.02, np.pi / 2, {"jac": np.cos}),
    "thrown far out by a secant": (lambda x: np.cos(x) + 1.01, 0.0, {"method": "broyden"}),
    "thrown along a null space": (
        lambda x: [0.1 * x[0] + 0.2 * x[1] - 1, 0.3 * x[0] + 0.6 * x[1] - 2],
        [1, 1],
        {"method": "broyden"},
    ),
    "one row fades": (lambda x: [x[0] ** 2 - 2, 1 - np.tanh(x[1])], [1, 0], {}),
}


@pytest.mark.parametrize("name", NO_ROOT)
def test_no_root(name):
    fun, x0, keywords = NO_ROOT[name]
    assert not snl.solve(fun, x0, **keywords).success


@pytest.mark.parametrize("n", [30, 1500, 100_000])
@pytest.mark.parametrize("ends", ["neumann", "periodic"])
def test_family_of_roots(n, ends):
    waves = 1 if ends == "neumann" else 2
    source = np.cos(waves * np.pi * (np.arange(n) + 0.5) / n)

    def fun(u):
        left, right = (u[0], u[-1]) if ends == "neumann" else (u[-1], u[0])
        return second_difference(u, left, right) * n**2 + source

    result = snl.solve(fun, np.zeros(n))
    assert result.success and "not unique" in result.message
    exact = source / (2 * n * np.sin(waves * np.pi / (2 * n))) ** 2
    assert np.abs(result.x - result.x.mean() - exact).max() < 1e-7
    assert "not unique" in snl.solve(fun, result.x).message


@pytest.mark.parametrize("keywords", [{}, {"preconditioner": "amg"}])
def test_family_of_roots_on_a_grid(keywords):
    m = 60
    source = np.cos(np.pi * (np.arange(m) + 0.5) / m)[:, None] * np.ones(m)

    def fun(u):
        p = np.pad(u, 1, "edge")
        return (p[2:, 1:-1] + p[:-2, 1:-1] + p[1:-1, 2:] + p[1:-1, :-2] - 4 * u) * m**2 + source

    result = snl.solve(fun, np.zeros((m, m)), **keywords)
    assert result.success and "not unique" in result.message
    exact = source / (2 * m * np.sin(np.pi / (2 * m))) ** 2
    assert np.abs(result.x - result.x.mean() - exact).max() < 1e-8


def test_a_multiple_root_is_unique():
    assert "unique" not in solved(lambda x: (x - 1) ** 2, 3.0, 1).message


def test_the_scale_of_f_changes_nothing():
    def fun(u, factor):
        return factor * (np.maximum(u - 1, 1.3 * (u - 1)) + 0.1 * second_difference(u - 1))

    keywords = {"linear_solver": "gmres", "preconditioner": None}
    one, other = (solved(fun, np.linspace(0, 3, 100), 1, args=k, **keywords) for k in (1, 2**30))
    assert (one.status, one.nfev) == (other.status, other.nfev)


@pytest.mark.parametrize("method", ["auto", "newton"])
@pytest.mark.parametrize("root", [1e24, -1e100])
def test_huge_root(method, root):
    assert solved(lambda x: x - root, 0.0, root, method=method).nfev <= 60


@pytest.mark.parametrize("method", ALL_METHODS)
def test_random_systems_in_random_units(method):
    first, count = 100 * ALL_METHODS.index(method), 60 if method == "auto" else 12
    for system in map(random_system, range(first, first + count)):
        result = snl.solve(system.fun, system.x0, method=method, max_iter=100)
        assert not system.is_false(result), system.name
        assert result.success or method != "auto" or system.root is None, system.name


DECEPTIVE = {
    "faded, and rising only beyond x0": (455, 991, 1135, 2729, 3257, 5195, 3001505, 6001371),
    "faded, beside an unknown that is zero by chance": (3223, 5781, 7959, 14375),
    "faded, with a long way back": (8383, 12115, 12707),
    "faded, so far out that differences are coarse": (
        399,
        2833,
        7759,
        11521,
        17163,
        18903,
        2006809,
    ),
    "faded, where J is exactly singular": (5231,),
    "faded, and linear in its last bits by chance": (4006587,),
    "faded, with no level way to be found": (4010349, 4024235),
    "faded, beside rows that explode a way off": (4011771,),
    "faded, along a way so rough that little of the climb shows": (11010799,),
    "a jump, along which F is linear": (4007425,),
    "a jump that is tiny for the guessed size": (1223, 2289, 2937, 3527),
    "a jump within the difference steps": (5465,),
    "ripples that look like noise": (6655, 1_000_007),
    "curvature that looks like noise, where F overflows further out": (7008285,),
    "rounding in large values far out, which F does not have at x": (9015461,),
}


@pytest.mark.parametrize("n", [1, 50])
def test_root_at_zero_that_rounding_has_moved(n):
    result = snl.solve(lambda x: (x + 0.1 + 0.2) - 0.3 + 0.5 * x, np.linspace(0.5, 0.7, n))
    assert result.success and np.abs(result.x).max() < 1e-15 and result.nfev < 300


@pytest.mark.parametrize(
    ("seed", "method"),
    [
        pytest.param(3_003_849, "homotopy", id="an error in J that cancels a jump"),
        pytest.param(8_010_035, "broyden", id="a flat direction that two probes miss"),
        pytest.param(10_000_669, "anderson", id="fading on the scale to which an edge is placed"),
        pytest.param(12_001_031, "nonmonotone-bfgs", id="a zero start within remote noise"),
        pytest.param(13_010_007, "df-sane", id="a norm that underflows"),
        pytest.param(14_004_471, "df-sane", id="a period within the last digits of x"),
    ],
)
def test_where_a_named_method_is_led_astray(seed, method):
    system = random_system(seed)
    assert not snl.solve(system.fun, system.x0, method=method, max_iter=100).success


@pytest.mark.parametrize("seed", [8_000_412, 8_010_476, 8_013_692])
def test_a_zero_start_in_an_exponential_of_a_tiny_unit(seed):
    system = random_system(seed)
    result = snl.solve(system.fun, system.x0)
    assert result.success and not system.is_false(result)


def test_a_tail_that_cannot_be_confirmed_is_no_local_minimum():
    p = problems.get("brent")
    result = snl.solve(p.fun, 1.001 * p.x0, inplace=True, method="trust-region")
    assert np.abs(result.fun).max() < 1e-12
    assert result.success or "give ftol" in result.message


def test_a_failure_is_explained_by_the_jacobian_at_the_point_returned():
    p = problems.get("brent")
    result = snl.solve(p.fun, 10 * p.x0, inplace=True)
    assert np.abs(result.fun).max() < 1e-12
    assert result.success or "give ftol" in result.message


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_a_jump_is_not_excused_for_being_faint(order):
    def fun(p):
        y, x, z = p
        return np.array([y, 1e5 * y + x + np.copysign(1e-12, x), z - x])[list(order)]

    assert not snl.solve(fun, np.ones(3), method="newton", max_iter=30).success


def test_a_jump_that_has_been_met_is_not_overlooked_from_further_off():
    result = snl.solve(lambda p: [p[0], 1e5 * p[0] + p[1] + np.copysign(1e-12, p[1])], [1.0, 1.0])
    assert not result.success


@pytest.mark.parametrize("height", [1e-9, 1e-11, 1e-13, 1e-15])
def test_a_tiny_jump_is_no_root_at_zero(height):
    def fun(p):
        y, x = p
        return [y + y**3 / 2, y / 4 + x + x**3 / 2 + np.copysign(height, x)]

    assert not snl.solve(fun, [1.45, 1.53], max_iter=40).success


def test_a_heavy_row_that_starts_at_zero_does_not_stop_newtons_method():
    A, weights = laplacian(130), np.array([[1e-9], [1e9]])

    def fun(w):
        u, v = w
        return np.array([A @ u + 1e-4 * (u * v - 9), A @ v + 1e-3 * (v - u * u)])

    x0 = np.zeros((2, 130**2))
    result = snl.solve(lambda w: weights * fun(w), x0, method="trust-region")
    assert result.success and result.nit < 12
    np.testing.assert_allclose(result.x, snl.solve(fun, x0).x, rtol=1e-7)


def test_a_failure_names_the_worst_of_many_like_rows():
    gaps = 1 + 0.1 * np.exp(-((np.arange(1000) - 600.0) ** 2))
    result = snl.solve(lambda x: np.sin(x) + 1 + gaps, np.ones(1000), bounds=(0.5, 2))
    assert "Furthest from zero: F[600]" in result.message


def test_ripples_in_a_tiny_unit_do_not_excuse_an_error():
    system = random_system(2_010_608)
    solved(system.fun, system.x0, system.root, rtol=1e-6)


@pytest.mark.parametrize("far", [1e3, 1e8, 1e12, 1e21])
@pytest.mark.parametrize("row", [lambda y: 1 - np.tanh(y), lambda y: np.exp(-y)])
def test_one_long_step_to_where_a_row_has_faded(row, far):
    jac = np.diag([1.0, -1 / far])
    result = snl.solve(lambda x: [x[0] - 1, row(x[1])], [0.0, 0.5], jac=jac, method="newton")
    assert not result.success


@pytest.mark.parametrize("kind", DECEPTIVE)
def test_deceptive_systems_without_a_root(kind):
    for system in map(random_system, DECEPTIVE[kind]):
        assert not snl.solve(system.fun, system.x0, max_iter=100).success, system.name


@pytest.mark.parametrize(
    ("m", "dimensions", "units", "start"),
    [(50_000, 1, (1e8, 1e-8), 0.0), (50_000, 1, (1e-12, 1e4), 0.5), (224, 2, (1.0, 1e16), 0.0)],
)
def test_two_fields_in_very_different_units(m, dimensions, units, start):
    fun, root = two_fields(m, units, dimensions)
    solved(fun, start * root, root, rtol=1e-6)


@pytest.mark.parametrize("row", ["bounded", "fading", "jumping"])
def test_one_row_of_a_faint_field_has_no_root(row):
    fun, root = two_fields(50_000, (1e8, 1e-8), rootless=WITHOUT_ROOT[row])
    assert not snl.solve(fun, 0 * root, max_iter=45).success


def test_confirming_a_healthy_solve_takes_few_calls():
    result = snl.solve(bratu, np.zeros(100_000), bandwidth=(1, 1))
    assert result.status is Status.STEP_TOLERANCE
    assert result.nfev - 1 - result.nit - 3 * result.njev <= 4
