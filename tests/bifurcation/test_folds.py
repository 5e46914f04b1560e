"""Each fold is found, and no other."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose

import sparsenleq as snl
from tests.bifurcation.models import places


@pytest.mark.parametrize("B", [4.1, 10, 12, 20, 35])
def test_stirred_reactor(B):
    branch = snl.continuation(lambda x, D: D * (1 - x) * np.exp(B * x) - x, 0.0, (0, 1))
    x = (1 + np.array([-1, 1]) * np.sqrt(1 - 4 / B)) / 2
    assert branch.success and not branch.bifurcations
    assert_allclose(places(branch.folds), x / (1 - x) * np.exp(-B * x), rtol=1e-8)


@pytest.mark.parametrize("gap", [1e-1, 1e-2, 1e-3, 1e-4])
def test_a_gap_is_not_jumped(gap):
    branch = snl.continuation(lambda x, p: (x - 2) ** 2 - p**2 + gap**2, 3.0, (-1, 1))
    assert branch.p[-1] == -1 and not branch.bifurcations
    assert_allclose(places(branch.folds), [-gap], rtol=1e-6)
    branch = snl.continuation(lambda x, p: (x - 2) ** 2 - p**2 - gap**2, 3.0, (-1, 1))
    assert (branch.x > 2).all() and branch.p[-1] == 1 and not (branch.folds or branch.bifurcations)


@pytest.mark.parametrize("flaw", [1e-3, 1e-8])
def test_imperfect_pitchfork_has_a_fold(flaw):
    branch = snl.continuation(lambda x, p: p * x - x**3 + flaw, -1.0, (1, -1))
    assert_allclose(places(branch.folds), [3 * (flaw / 2) ** (2 / 3)], rtol=1e-6)
    assert not branch.bifurcations


def test_far_from_zero():
    branch = snl.continuation(lambda x, p: (x - 1e4) ** 3 - 3 * (x - 1e4) - p, 1e4 - 3, (-18, 18))
    assert_allclose(places(branch.folds), [2, -2], rtol=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_known_folds_in_random_units_and_offsets(seed):
    """p is a polynomial in y[0], with chosen extrema. Up to two more unknowns follow y[0]."""
    random = np.random.default_rng(seed)
    turns = np.cumsum(random.uniform(0.3, 1, 2 * random.integers(1, 3)))
    curve, n = Polynomial.fromroots(turns).integ(), random.integers(1, 4)
    reach = random.uniform(1, 2)
    first, last = turns[0] - reach, turns[-1] + reach
    units, weights = 10 ** random.uniform(-8, 8, (2, n))
    offsets = random.choice([-1, 0, 1], n) * 10 ** random.uniform(0, 4, n)
    unit = random.choice([-1, 1]) * 10 ** random.uniform(-8, 8)
    offset = random.choice([-1, 0, 1]) * 10 ** random.uniform(0, 4)

    def followers(y):
        return np.array([np.sin(y - first), (y - first) ** 2])[: n - 1]

    def fun(x, p):
        y = x / units - offsets
        return weights * np.r_[curve(y[0]) - (p / unit - offset), y[1:] - followers(y[0])]

    span = unit * (curve(np.array([first, last])) + offset)
    branch = snl.continuation(fun, units * (np.r_[first, followers(first)] + offsets), span)
    assert branch.success and branch.p[-1] == span[1] and not branch.bifurcations
    assert_allclose(np.array(places(branch.folds)) / unit - offset, curve(turns), atol=1e-6)


def test_a_change_that_starts_as_a_high_power():
    branch = snl.continuation(lambda x, p: x - [0, 1] - p**4, [0.0, 1.0], (0, 1))
    assert branch.success and branch.p.size < 100
    assert snl.continuation(lambda x, p: x - p**4, 0.0, (0, 1)).success


@pytest.mark.parametrize("level", [0.0, 1.0])
def test_an_unknown_that_sets_off_at_a_kink(level):
    def fun(x, p):
        return [x[0] - p, x[1] - level - max(x[0] - 1, 0)]

    branch = snl.continuation(fun, [0, level], (0, 3))
    assert branch.success and branch.p.size < 50 and branch.x[-1, 1] == pytest.approx(level + 2)


def test_max_step_shows_a_narrow_pair_of_folds():
    def fun(x, p):
        return x - 0.01 * np.tanh((x - 0.437) / 0.005) - p

    branch = snl.continuation(fun, -0.01, (0, 1), max_step=0.004)
    assert branch.success and len(branch.folds) == 2
    assert np.abs(np.diff(branch.p)).max() <= 0.004 and branch.p.size < 350


@pytest.mark.parametrize("max_step", [0, -1, np.nan, 1j, [1, 2], "1", True])
def test_bad_max_step(max_step):
    with pytest.raises((TypeError, ValueError), match="max_step"):
        snl.continuation(lambda x, p: x - p, 0.0, (0, 1), max_step=max_step)
