"""Starts that are degenerate, far from the root, or already at it."""

import numpy as np
import pytest

import sparsenleq as snl
from tests.systems import laplacian, second_difference, solved


@pytest.mark.parametrize("method", ["auto", "newton"])
@pytest.mark.parametrize("root", [1e24, -1e100])
def test_huge_root(method, root):
    assert solved(lambda x: x - root, 0.0, root, method=method).nfev <= 60


def test_a_heavy_row_that_starts_at_zero_does_not_stop_newtons_method():
    A, weights = laplacian(130), np.array([[1e-9], [1e9]])

    def fun(w):
        u, v = w
        return np.array([A @ u + 1e-4 * (u * v - 9), A @ v + 1e-3 * (v - u * u)])

    x0 = np.zeros((2, 130**2))
    result = snl.solve(lambda w: weights * fun(w), x0, method="trust-region")
    assert result.success and result.nit < 12
    np.testing.assert_allclose(result.x, snl.solve(fun, x0).x, rtol=1e-7)


def test_zero_derivative_at_the_start():
    result = snl.solve(lambda x: x**2 - 2 * x, 1.0)
    assert result.success
    assert min(abs(result.x), abs(result.x - 2)) < 1e-8


def test_far_root_takes_three_iterations():
    assert solved(lambda x: x - 1e6, 0.0, 1e6).nit <= 3


def test_start_at_the_root():
    assert solved(lambda x: x**3, 0.0, 0).nit == 0
    assert solved(lambda x: x**2 - 2, 2**0.5, 2**0.5).nit == 0


@pytest.mark.parametrize("n", [17, 100, 1000, 20_000])
def test_no_shortcut_jumps_to_another_root(n):
    def fun(c):
        return np.r_[c[0] - 1, -np.diff(c, 2), c[-1] - c[-2] + 1e6 * c[-1] ** 2]

    last = max(np.roots([1e6 * (n - 1), 1, -1]))
    solved(fun, np.zeros(n), np.linspace(1, last, n))


def test_degenerate_start():
    n = 2000
    t = np.arange(1, n + 1) / (n + 1)
    result = solved(
        lambda u: second_difference(u**3) * (n + 1) ** 2 + 2, np.zeros(n), np.cbrt(t * (1 - t))
    )
    assert result.nit < 150
