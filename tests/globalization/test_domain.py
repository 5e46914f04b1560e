"""Steps that land where F is not defined."""

import numpy as np

import sparsenleq as snl
from tests.systems import solved


def test_step_leaves_the_domain():
    def fun(p):
        return [78 * p[0] ** 0.3 * p[1] ** 0.8 - 376, 77 * p[0] ** 0.5 * p[1] - 770]

    solved(fun, (1, 1), (14.7593617586, 2.6029523096))


def test_gap_of_nan():
    result = snl.solve(lambda x: np.where((abs(x) > 0.2) & (abs(x) < 1), np.nan, x**3), [1.1] * 3)
    assert np.abs(result.x).max() < 1e-8 if result.success else np.isfinite(result.x).all()
    assert result.nfev < 20_000
