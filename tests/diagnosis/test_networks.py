"""Mistakes in models of networks and reactions are named, as they are on grids."""

import numpy as np
import pytest

import sparsenleq as snl
from sparsenleq import Status


def inflows(heads):
    """Into each junction of a ring of pipes with chords. They sum to zero for any heads."""
    i = np.tile(np.arange(heads.size), 2)
    j = (i + np.repeat([1, 7], heads.size)) % heads.size
    flows = np.arcsinh(heads[i] - heads[j])
    return np.bincount(j, flows) - np.bincount(i, flows)


def test_junctions_without_an_equation(n=300):
    def fun(heads):
        f = inflows(heads) + 1 - heads**3
        f[[40, 170]] = 0
        return f

    result = snl.solve(fun, np.full(n, 0.5))
    assert result.success and result.is_unique is False
    assert "No unknown enters F[40] and F[170]" in result.message


def test_rates_that_repeat_each_other_where_a_total_was_needed():
    """In A <-> 2 B the rate of B is -2 times that of A, so the total mass is left open."""

    def fun(c):
        rate = 3 * c[0] - c[1] ** 2
        return [-rate, 2 * rate, c[2] ** 3 - 8]

    result = snl.solve(fun, [1.0, 1.0, 1.0])
    assert result.success and result.is_unique is False
    assert "F[0] and F[1] are dependent" in result.message
    assert "Nothing fixes x[0] and x[1]" in result.message or "x[1] and x[0]" in result.message


@pytest.mark.parametrize("n", [20, 600])
def test_a_closed_network_whose_demand_exceeds_its_supply(n):
    supply = np.zeros(n)
    supply[[0, n // 2]] = 1.0, -1.25
    result = snl.solve(lambda heads: inflows(heads) + supply, np.zeros(n))
    assert result.status is Status.INCONSISTENT
    assert "sum to -0.25, and no x brings that sum nearer to zero" in result.message


def test_an_overloaded_tank_is_named_beside_the_tail_of_a_cascade(n=300):
    def fun(x):
        cascade = 5 * x[:-1] - np.r_[1.0, x[:-2]]
        return np.r_[cascade, 40 * np.sin(x[-1]) - 65]

    result = snl.solve(fun, np.ones(n), max_iter=60)
    assert not result.success and f"F[{n - 1}] = -25" in result.message


def test_a_negative_concentration_at_the_start_is_indexed_in_three_dimensions():
    c = np.ones((30, 20, 3))
    c[7, 11, 2] = -1e-3
    with pytest.raises(ValueError, match=r"F\[7, 11, 2\] is nan"):
        snl.solve(lambda c: np.sqrt(c) - 2, c)
