"""What the user supplies must help: products, operators, preconditioners and arrays."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import sparsenleq as snl
from bench import operators
from tests.systems import Cubic, bratu_solution, laplacian


def bratu_with_products(n):
    calls = []

    def second_difference(u):
        return np.diff(u, 2, prepend=0, append=0) * (n + 1) ** 2

    def jvp(u, v):
        calls.append(1)
        return second_difference(v) + 3 * np.exp(u) * v

    return lambda u: second_difference(u) + 3 * np.exp(u), jvp, calls


@pytest.mark.parametrize("n", [1000, 100_000])
@pytest.mark.parametrize("solver", ["auto", "banded", "direct"])
def test_products_give_a_band(n, solver):
    fun, jvp, products = bratu_with_products(n)
    result = snl.solve(fun, np.zeros(n), jvp=jvp, linear_solver=solver)
    assert result.success and result.structure == "banded (1, 1)"
    assert 3 <= len(products) < 90 and result.nfev < 30
    np.testing.assert_allclose(result.x, bratu_solution(n), atol=1 / n**2 + 1e-8)


@pytest.mark.parametrize(("m", "preconditioner"), [(60, None), (200, "amg")])
def test_an_operator_gives_a_stencil(m, preconditioner):
    system = Cubic(laplacian(m), c=1e-4)
    result = system.solve(jac=lambda x: aslinearoperator(system.jac(x)))
    assert (result.structure, result.preconditioner) == ("sparse", preconditioner)
    assert result.nfev < 50


@pytest.mark.parametrize("preconditioner", [None, aslinearoperator(sparse.eye_array(400))])
def test_a_given_preconditioner_stays_matrix_free(preconditioner):
    fun, jvp, _ = bratu_with_products(400)
    result = snl.solve(fun, np.zeros(400), jvp=jvp, preconditioner=preconditioner)
    assert result.success and result.structure == "matrix-free"
    np.testing.assert_allclose(result.x, bratu_solution(400), atol=1e-5)


def test_an_entry_that_appears_later_is_added():
    n = 600
    A, far = laplacian(n, 1), np.roll(np.arange(n), n // 3)
    root = 9 + np.sin(np.arange(n))

    def g(x):
        return A @ x + 1e-3 * x + 2e-4 * np.maximum(x[far] - 8, 0) ** 2

    def jvp(x, v):
        return A @ v + 1e-3 * v + 4e-4 * np.maximum(x[far] - 8, 0) * v[far]

    result = snl.solve(lambda x: g(x) - g(root), np.zeros(n), jvp=jvp, linear_solver="direct")
    assert result.success and result.nit < 15
    np.testing.assert_allclose(result.x, root, rtol=1e-8)


def test_a_product_that_is_not_finite_is_named():
    fun, _, _ = bratu_with_products(100)
    result = snl.solve(fun, np.zeros(100), jvp=lambda x, v: v * np.nan, linear_solver="banded")
    assert result.status is snl.Status.WRONG_JACOBIAN


def test_a_dense_array_that_is_mostly_zero_is_taken_as_sparse():
    system = Cubic(laplacian(30))
    assert system.solve(jac=lambda x: system.jac(x).toarray()).structure == "sparse"


@pytest.mark.parametrize("name", sorted(operators.PROBLEMS.keys() - {"kolmogorov"}))
def test_spectral_problems_take_at_most_twice_the_calls_of_scipy(name):
    fun, x0, M = problem = operators.PROBLEMS[name]()
    result = snl.solve(fun, x0, preconditioner=M)
    x, calls = operators.by_scipy(problem, 1e-9 * abs(fun(x0)).max())
    assert result.success and result.nfev <= 2 * calls
    np.testing.assert_allclose(result.x, x, atol=1e-4 if name == "hexagons" else 1e-7)


@pytest.mark.parametrize("points", [32, 64])
def test_rounded_zeros_in_the_start_are_no_field(points):
    (x, y), (k, m) = operators.periodic(points, 8 * np.pi, 8 * np.pi)
    symbol, start = (1 - k**2 - m**2) ** 2, 0.25 * (np.cos(x) + np.cos(y))
    M = operators.inverse(-symbol - 1)
    problem = operators.Problem(lambda u: 0.1 * u - operators.multiply(symbol, u) - u**3, start, M)
    result = snl.solve(problem.fun, start, preconditioner=M, max_iter=20)
    assert result.success and result.nfev < 150
    np.testing.assert_allclose(result.x, operators.by_scipy(problem, 1e-11)[0], atol=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1e-20])
def test_a_tiny_field_keeps_its_digits_without_a_matrix(unit):
    root = np.r_[np.linspace(1, 2, 100), unit * np.linspace(2, 3, 100)]

    def g(x):
        return np.r_[x[:100] ** 3 + x[:100].mean(), unit * np.log(x[100:] / unit * x[:100])]

    M = aslinearoperator(sparse.eye_array(200))
    result = snl.solve(lambda x: g(x) - g(root), 1.3 * root, preconditioner=M)
    assert result.success
    np.testing.assert_allclose(result.x, root, rtol=1e-7)


@pytest.mark.parametrize("points", [512, 1500, 2048, 3000])
def test_a_wave_that_can_be_shifted_is_accepted_where_it_stands(points):
    fun, x0, M = operators.whitham(points)
    result = snl.solve(fun, x0, preconditioner=M)
    assert result.success and result.is_unique is False and result.nfev < 150
    assert result.x.argmax() == x0.argmax() and np.abs(fun(result.x)).max() < 1e-13
    np.testing.assert_allclose(result.x[1:], result.x[:0:-1], atol=1e-7)


@pytest.mark.parametrize("points", [32, 48])
def test_no_solve_goes_below_the_rounding_error_of_f(points):
    fun, x0, M = operators.hexagons(points)
    result = snl.solve(fun, x0, preconditioner=M)
    assert result.success and result.nfev < 300 and np.abs(fun(result.x)).max() < 1e-9
