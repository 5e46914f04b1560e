"""Traits of real fields that make a root hard to reach or to confirm, each in a small model."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import sparsenleq as snl


def second_differences(m):
    """-Laplacian on m x m inner points of the unit square, and r^2 from its centre."""
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(m, m)) * (m + 1) ** 2
    axis = np.linspace(-0.5, 0.5, m + 2)[1:-1]
    return sparse.kronsum(line, line, format="csr"), np.add.outer(axis**2, axis**2).ravel()


def newton(fun, jacobian, x):
    """The root next to x, by exact derivatives."""
    for _ in range(3):
        x = x - spsolve(sparse.csc_array(jacobian(x)), fun(x))
    return x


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


@pytest.mark.parametrize("excess", [0.0, 1e-9])
def test_a_family_of_roots_along_which_f_overflows(excess):
    """Matrix scaling in logarithms. Only u + v is fixed, and only if the two totals agree."""
    n, offsets = 3000, np.arange(-10, 11)
    K = sparse.diags_array(np.exp(-(offsets**2) / 20), offsets=offsets, shape=(n, n)).tocsr()
    a, b = 1 + 0.1 * np.sin(np.arange(n) / 3), 1 + 0.1 * np.cos(np.arange(n) / 3)
    b *= (1 + excess) * a.sum() / b.sum()

    def fun(z):
        u, v = np.exp(z)
        return np.array([u * (K @ v) - a, v * (K @ u) - b])

    result = snl.solve(fun, np.zeros((2, n)), method="trust-region", max_iter=30)
    assert result.success == ("not unique" in result.message) == (excess == 0)
    assert excess or np.abs(result.fun).max() < 1e-13


@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_the_flow_does_not_depend_on_the_sign_of_each_equation(signs):
    """It ends where explicit time steps do."""
    A, r2 = second_differences(12)

    def forces(z):
        u, v = z
        return np.array([A @ u - 40 * (u - u**3) - v, 3 * (A @ v) - u])

    def fun(z):
        return np.reshape(signs, (2, 1)) * forces(z)

    z = start = np.full((2, r2.size), 1.0)
    for _ in range(5000):
        z = z - 4e-4 * forces(z)
    result = snl.solve(fun, start, method=snl.PseudoTransient(time_step=1e-3), max_iter=100)
    assert result.success and z.max() > 0.5
    np.testing.assert_allclose(result.x, z, rtol=1e-6)


def test_many_kinks_are_told_from_curvature():
    """One step of Stefan's problem in the enthalpy, whose melting front crosses many cells."""
    A, r2 = second_differences(180)
    before = np.where(r2 < 0.06, 3.0, -0.5)

    def fun(H):
        return H - before + 2e-3 * (A @ (np.minimum(H, 0) + np.maximum(H - 1, 0)))

    def jacobian(H):
        return sparse.eye_array(H.size) + 2e-3 * A * ((H < 0) | (H > 1))

    result = snl.solve(fun, before, max_iter=40)
    assert result.success and result.method != "pseudo-transient"
    np.testing.assert_allclose(result.x, newton(fun, jacobian, result.x), atol=1e-9)


def test_a_random_network_is_never_factorised():
    """Its factors would be all but dense, and would take many minutes."""
    n, random = 20_000, np.random.default_rng(1)
    W = sparse.coo_array(
        (random.random(6 * n), random.integers(n, size=(2, 6 * n))), (n, n)
    ).tocsr()
    root = random.uniform(-0.9, 0.9, n)
    bias = np.arctanh(root) - 0.3 * (W @ root)
    result = snl.solve(lambda x: x - np.tanh(0.3 * (W @ x) + bias), np.zeros(n))
    assert result.success and result.preconditioner == "jacobi"
    np.testing.assert_allclose(result.x, root, rtol=1e-8)


def test_locked_phases_that_pass_through_zero():
    """Kuramoto's oscillators. Rounding errors gather in the rows of the smallest phases."""
    n, random = 3000, np.random.default_rng(1)
    i, j = np.hstack([random.integers(n, size=(2, 3 * n)), [range(n), np.roll(range(n), 1)]])

    def pull(phases):
        sines = np.sin(phases[j] - phases[i])
        return np.bincount(i, sines, n) - np.bincount(j, sines, n)

    frequencies = -pull(root := 0.1 * random.standard_normal(n))
    result = snl.solve(
        lambda phases: frequencies + pull(phases), np.zeros(n), preconditioner="jacobi", max_iter=12
    )
    assert result.success and "not unique" in result.message
    assert np.ptp(result.x - root) < 1e-12


def test_a_source_that_is_scaled_by_the_maximum_leaves_the_stencil_to_be_found():
    """A plasma equilibrium, whose current flows where the flux is near its peak."""
    A, r2 = second_differences(129)

    def balance(u):
        return A @ u - 60 * np.maximum(u / u.max() - 0.3, 0) ** 2

    start = np.cos(np.pi * np.sqrt(r2 / 2)) ** 6
    load = balance(root := spsolve(A.tocsc(), 60 * np.exp(-20 * r2)))
    result = snl.solve(lambda u: balance(u) - load, start)
    assert result.success and result.preconditioner == "amg"
    np.testing.assert_allclose(result.x, root, rtol=1e-8)
