"""dx/dp against analytic derivatives."""

import numpy as np
import pytest
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import spsolve

import sparsenleq as snl
from examples import parameter_fit


def counted(fun):
    def wrapper(*args):
        wrapper.calls += 1
        return fun(*args)

    wrapper.calls = 0
    return wrapper


def derivative(fun, x0, p, **keywords):
    result = snl.solve(fun, x0, (p,), **keywords)
    assert result.success
    return result.x, snl.sensitivity(fun, result.x, p, **keywords)


def check(dx_dp, J, dF_dp, tolerance=1e-6):
    """Both products against the analytic J and dF/dp, and against each other."""
    random = np.random.default_rng(0)
    w, q = random.normal(size=dx_dp.shape[0]), random.normal(size=dx_dp.shape[1])
    forward, adjoint = dx_dp @ q, dx_dp.T @ w
    J = sparse.csc_array(J)
    for found, true in ((forward, -spsolve(J, dF_dp @ q)), (adjoint, -dF_dp.T @ spsolve(J.T, w))):
        assert_allclose(found, true, atol=tolerance * np.abs(true).max())
    assert abs(w @ forward - adjoint @ q) <= tolerance * np.abs(w) @ np.abs(forward)


def advection(n):
    return sparse.diags_array([-1.5, 3.0, -0.5], offsets=[-1, 0, 1], shape=(n, n)).tocsr()


@pytest.mark.parametrize("p", [2.0, 1e-9, 1e9])
def test_scalar_in_any_units(p):
    x, dx_dp = derivative(lambda x, p: x**3 - p, 1.1 * p ** (1 / 3), p)
    assert dx_dp.shape == (1, 1)
    assert_allclose(dx_dp @ [1.0], x / (3 * p), rtol=1e-7)


@pytest.mark.parametrize("small", [0.0, 1e-13, 1e-30])
def test_parameter_that_is_passing_zero(small):
    _, dx_dp = derivative(lambda x, p: x - np.exp(p), [0.0, 0.0], np.array([small, 1.0]))
    assert_allclose(dx_dp @ np.eye(2), np.diag([1, np.e]), atol=1e-7)


def test_parameter_at_the_edge_of_its_domain():
    def fun(x, p):
        if p < 0:
            raise ValueError("negative")
        return x - np.exp(p)

    assert_allclose(snl.sensitivity(fun, 1.0, 0.0) @ [1.0], 1.0, rtol=1e-7)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"bandwidth": (1, 1)},
        {"linear_solver": "gmres", "preconditioner": "ilu"},
        {"linear_solver": "gmres", "preconditioner": None},
        {"jac": lambda x, p: advection(x.size) + sparse.diags_array(3 * p[0] * x**2)},
        {"jvp": lambda x, v, p: advection(x.size) @ v + 3 * p[0] * x**2 * v},
        {"bounds": (0, 10)},
    ],
    ids=lambda keywords: " ".join(keywords),
)
def test_a_few_parameters(keywords):
    A, t, p = advection(n := 200), np.linspace(0, 1, n), np.array([0.5, 2.0, 0.3])
    x, dx_dp = derivative(
        lambda x, p: A @ x + p[0] * x**3 - p[1] * np.exp(p[2] * t), np.ones(n), p, **keywords
    )
    dF_dp = np.column_stack([x**3, -np.exp(p[2] * t), -p[1] * t * np.exp(p[2] * t)])
    check(dx_dp, A + sparse.diags_array(3 * p[0] * x**2), dF_dp)


def test_gradient_for_a_field_of_100_000_conductivities():
    n = 100_000
    D = (n + 1) * sparse.diags_array([-1.0, 1.0], offsets=[-1, 0], shape=(n + 1, n)).tocsr()
    fun = counted(lambda u, p: D.T @ (np.exp(p) * (D @ u)) + u**3 - 10)
    p = np.sin(np.linspace(0, 9, n + 1))
    u = snl.solve(fun, np.zeros(n), (p,)).x
    fun.calls = 0
    dx_dp = snl.sensitivity(fun, u, p)
    dx_dp.T @ u
    assert fun.calls < 300
    J = D.T @ sparse.diags_array(np.exp(p)) @ D + sparse.diags_array(3 * u**2)
    check(dx_dp, J, D.T @ sparse.diags_array(np.exp(p) * (D @ u)), 1e-4)


@pytest.mark.parametrize("m", [40, 900])
def test_field_in_any_numbering_with_a_global_parameter(m):
    A, random = advection(n := 300), np.random.default_rng(1)
    B = sparse.random_array((n, m), density=3 / m, random_state=random).tocsr()
    p = np.append(random.uniform(1, 2, m), 0.7)
    x, dx_dp = derivative(lambda x, p: A @ x + p[-1] * x**3 - B @ p[:-1] ** 2, np.ones(n), p)
    dF_dp = sparse.hstack([-B * (2 * p[:-1]), (x**3)[:, None]])
    check(dx_dp, A + sparse.diags_array(3 * p[-1] * x**2), dF_dp)


@pytest.mark.parametrize("is_stored", [True, False])
def test_every_row_reads_every_parameter(is_stored, monkeypatch):
    if not is_stored:
        monkeypatch.setattr("sparsenleq.gradients.parameter._MOST_ENTRIES", 0)
    A, B = advection(30), np.random.default_rng(2).normal(size=(30, 200))
    p = np.linspace(1, 2, 200)
    x, dx_dp = derivative(lambda x, p: A @ x + x**3 - B @ np.sin(p), np.ones(30), p)
    check(dx_dp, A + sparse.diags_array(3 * x**2), -B * np.cos(p))


def test_shapes_args_inplace_and_the_callers_data():
    def fun(x, out, p, power):
        out[...] = x**power - p

    x, p = np.array([[1.0, 2], [3, 4]]), np.array([[1, 4], [9, 16]])
    dx_dp = snl.sensitivity(fun, x, p, (2,), inplace=True)
    assert x.tolist() == [[1, 2], [3, 4]] and p.tolist() == [[1, 4], [9, 16]]
    x[:], p[:] = 0, 0
    assert_allclose(dx_dp.T @ np.eye(4), np.diag(0.5 / np.arange(1, 5)), atol=1e-7)


def test_rows():
    @snl.rows
    def row(i, x, p):
        return x[i] ** 2 - p[i]

    dx_dp = snl.sensitivity(row, [1.0, 2.0], [1.0, 4.0])
    assert_allclose(dx_dp @ np.eye(2), np.diag([0.5, 0.25]), atol=1e-7)


def test_complex_unknowns():
    z, dx_dp = derivative(lambda z, p: z**2 - p[0] - 1j * p[1], [1 + 1j], np.array([3.0, 4.0]))
    true = np.array([[1, 1j]]) / (2 * z)
    assert_allclose(dx_dp @ np.eye(2), true, rtol=1e-6)
    assert_allclose(dx_dp.T @ [1 + 2j], true.T @ [1 + 2j], rtol=1e-6)


def test_root_at_zero():
    dx_dp = snl.sensitivity(lambda x, p: advection(50) @ x + x**3 - p, np.zeros(50), np.zeros(50))
    check(dx_dp, advection(50), -sparse.eye_array(50))


@pytest.mark.parametrize(
    ("fun", "x"),
    [(lambda x, p: x**2 - p, 1.01), (lambda x, p: x**2 + p, 0.0), (lambda x, p: x**2 + p, 3.0)],
)
def test_no_root_is_an_error(fun, x):
    with pytest.raises(ValueError, match="not a root"):
        snl.sensitivity(fun, x, 1.0)


def ring(x, p):
    return (np.roll(x, 1) - 2 * x + np.roll(x, -1)) / 0.3 + (p - 1)


@pytest.mark.parametrize(
    ("fun", "x"),
    [
        (lambda x, p: x**2 + p - 1, 0.0),
        (lambda x, p: (x - 2) ** 2 + p - 1, 2.0),
        (lambda x, p: (x - 2) ** 2 + p - 1, 2 + 1e-9),
        (lambda x, p: (x - 2) ** 3 + p - 1, 2.0),
        (lambda x, p: (x - 1) ** 3 - (p - 1), 1.0),
        (lambda x, p: x**3 - (p - 1), 0.0),
        (lambda x, p: (x - 0.3) ** 5 - (p - 1), 0.3),
        (lambda x, p: np.array([1, 0.3]) * (x[0] + 0.7 * x[1] - 1.7 * p), [1.0, 1.0]),
        (ring, np.full(300, 0.7)),
    ],
)
def test_singular_jacobian_is_an_error(fun, x):
    with pytest.raises(LinAlgError, match="singular"):
        snl.sensitivity(fun, x, 1.0)


def test_wrong_jacobian_is_an_error():
    with pytest.raises(LinAlgError, match="the one given is wrong"):
        snl.sensitivity(lambda x, p: x**2 - p, [1.0], 1.0, jac=lambda x, p: [1.5 * x])


@pytest.mark.parametrize("p", [[], np.nan, 1j, "1", None])
def test_bad_parameter(p):
    with pytest.raises((TypeError, ValueError), match=r"^p must"):
        snl.sensitivity(lambda x, p: x - p, 1.0, p)


def test_a_solver_lends_its_structure():
    fun = counted(parameter_fit.heat)
    solver, random, found = snl.Solver(fun), np.random.default_rng(3), []
    for _ in range(3):
        u = solver.solve(np.zeros(499), (p := random.normal(0, 0.1, 500),)).x
        fun.calls = 0
        found.append((u, p, snl.sensitivity(solver, u, p)))
    assert fun.calls < 50
    for u, p, dx_dp in found[::-1]:  # all but the last have lost the solver's factors
        D = 500 * sparse.diags_array([-1.0, 1.0], offsets=[-1, 0], shape=(500, 499)).tocsr()
        J = D.T @ sparse.diags_array(np.exp(p)) @ D + sparse.diags_array(4 * u**3)
        check(dx_dp, J, D.T @ sparse.diags_array(np.exp(p) * (D @ u)), 1e-5)
    with pytest.raises(TypeError, match="its own keywords"):
        snl.sensitivity(solver, u, p, xtol=1e-6)


def test_a_pattern_that_has_changed_is_found_again():
    solver, p = snl.Solver(lambda x, p, k: x - p - np.roll(p, k) ** 2), np.linspace(1, 2, 100)
    for k in 0, 7:
        dx_dp = snl.sensitivity(solver, solver.solve(p, (p, k)).x, p, (k,))
        assert_allclose(dx_dp @ np.eye(100), np.eye(100) + np.roll(np.diag(2 * p), k, 0), atol=1e-6)


def test_example():
    assert parameter_fit.main(60) < 0.05
