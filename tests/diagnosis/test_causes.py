"""A failure is put down to its true cause: a minimum, the domain or a runaway."""

import math

import numpy as np
import pytest

import sparsenleq as snl
from sparsenleq import Status, problems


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


@pytest.mark.parametrize("n", [1, 2000])
@pytest.mark.parametrize("hint", [{}, {"bandwidth": (1, 1)}, {"jvp": lambda x, v: 2 * x * v}])
def test_minimum_is_named(n, hint):
    result = snl.solve(lambda x: x**2 + 1, np.ones(n), **hint)
    assert result.status is Status.LOCAL_MINIMUM
    assert "minimum of the residual" in result.message
    assert np.abs(result.x).max() < 1e-3


def test_failure_shows_the_residuals_error():
    result = snl.solve(lambda x: math.sqrt(x - 1) + 1, 2.0)
    assert result.status is Status.DOMAIN_ERROR
    assert "ValueError" in result.message


def test_runaway_is_named():
    assert snl.solve(lambda x: 1 / x, 1.0).status is Status.DIVERGED
