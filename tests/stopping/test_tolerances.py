"""What xtol, atol and limit_step ask for, and what they save."""

import numpy as np
import pytest

import sparsenleq as snl


def bratu(u):
    return np.diff(u, 2, prepend=0, append=0) * (u.size + 1) ** 2 + 3 * np.exp(u)


@pytest.mark.parametrize("loose", [{"xtol": 1e-3}, {"atol": 1e-3}, {"atol": np.full(2000, 1e-3)}])
def test_a_loose_tolerance_saves_work(loose):
    tight, result = (snl.solve(bratu, np.zeros(2000), bandwidth=(1, 1), **k) for k in ({}, loose))
    assert result.success and np.abs(result.x - tight.x).max() < 1e-3
    assert result.nfev <= 0.8 * tight.nfev


def test_a_tiny_atol_has_a_tail_followed():
    def fun(u):
        return -np.diff(u, 2, prepend=1, append=0) + u + u**2

    result = snl.solve(fun, np.ones(200), atol=1e-200)
    decay = (3 - np.sqrt(5)) / 2  # of the linear equation, which holds in the tail
    assert result.success and result.x[180] < 1e-70
    np.testing.assert_allclose(result.x[41:180] / result.x[40:179], decay, rtol=1e-7)


@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({"atol": -1}, "atol must be"),
        ({"atol": np.nan}, "atol must be"),
        ({"atol": [1, 2, 3]}, r"shape \(3,\)"),
        ({"atol": 1, "ftol": 1}, "not both"),
        ({"limit_step": 0.2}, "limit_step must be callable"),
        ({"limit_step": lambda x, proposed: [1, 2, 3]}, "limit_step returned 3 values"),
    ],
)
def test_bad_tolerances_and_limits_are_refused(keywords, text):
    with pytest.raises((ValueError, TypeError), match=text):
        snl.solve(lambda x: x - 1, np.zeros(2), **keywords)


def test_steps_stay_within_the_users_limit_which_cannot_fake_a_root():
    def limit(x, proposed, most):
        return np.clip(proposed, x - most, x + most)

    result = snl.solve(lambda x, most: x**3 - 1000, np.ones((2, 2)), 0.5, limit_step=limit)
    assert result.success and np.allclose(result.x, 10, rtol=1e-12)
    assert max(record.step for record in result.history) <= 0.5
    frozen = snl.solve(lambda x, most: x - 9, 1.0, 1e-13, limit_step=limit, max_iter=200)
    assert not frozen.success
