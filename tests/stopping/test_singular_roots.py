"""Roots at zero, and roots where the slope of F is zero or infinite."""

import numpy as np
import pytest

import sparsenleq as snl
from bench.models import build
from tests.systems import second_difference, solved


@pytest.mark.parametrize("n", [1, 50])
def test_root_at_zero_that_rounding_has_moved(n):
    result = snl.solve(lambda x: (x + 0.1 + 0.2) - 0.3 + 0.5 * x, np.linspace(0.5, 0.7, n))
    assert result.success and np.abs(result.x).max() < 1e-15 and result.nfev < 300


def test_expanded_double_root():
    solved(lambda x: x * x - 2 * x + 1 - 1e-17, 3.0, 1, rtol=1e-7)


def test_one_unknown_has_a_singular_root_at_zero():
    solved(lambda p: [p[0] ** 2, p[1] ** 2 - 2], [1, 1], [0, 2**0.5], atol=1e-12)


def test_infinite_slope_at_the_root():
    network = build("pipe_network", 120)  # 100 junctions and 20 reservoirs
    result = snl.solve(network.fun, network.x0)
    assert result.success and network.right(result.x)
    assert result.nfev <= 2000


@pytest.mark.parametrize("power", [1.1, 1.5, 2, 3])
@pytest.mark.parametrize("n", [1, 2000])
def test_flat_side(power, n):
    def fun(x):
        return [np.maximum(x[0] - 1, 0) ** power, x[1] ** 2 - 2]

    result = snl.solve(fun, np.linspace(2, 3, 2 * n).reshape(2, n))
    assert result.success and np.abs(result.x - [[1], [2**0.5]]).max() < 1e-7
    assert result.nfev < 1500


def test_a_long_chain_with_a_regular_root_at_zero(n=4000):
    """F is the gradient of a strictly convex function whose minimum is at zero."""

    def fun(x):
        return np.linspace(1, 50, n) * (np.exp(x) - 1) - second_difference(x)

    result = snl.solve(fun, np.full(n, 1e-5))
    assert result.success and np.abs(result.x).max() < 1e-14 and result.nfev <= 100
