"""The rounding of single precision does not pass for a root."""

import numpy as np
import pytest

import sparsenleq as snl


@pytest.mark.parametrize("n", [300, 8000])
def test_a_quadratic_source_past_its_fold(n):
    """-u'' = k (1 + u^2) >= 2 k u has no solution if 2 k exceeds pi^2, the least eigenvalue."""

    def fun(u):
        u, zero = u.astype(np.float32), np.float32(0)
        return np.diff(u, 2, prepend=zero, append=zero) * np.float32((n + 1) ** 2) + 12 * (1 + u**2)

    result = snl.solve(fun, np.zeros(n), max_iter=60)
    assert not result.success
    assert n < 1000 or "single precision" in result.message
