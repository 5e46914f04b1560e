"""Counts of unstable eigenvalues and Hopf points, against closed forms and dense spectra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse

import sparsenleq as snl
from tests.bifurcation.models import brusselator, laplacian, modes, places, rod


def stable(fun, x0, span, **keywords):
    branch = snl.continuation(fun, x0, span, stability=True, **keywords)
    assert branch.success, branch.message
    return branch


def passed(branch, values):
    return (branch.p[:, None] > np.array(values)).sum(axis=1)


@pytest.mark.parametrize("n", [20, 1000])
def test_brusselator(n):
    branch, hopf = stable(brusselator, np.full((n, 2), 2.0), (4, 7)), 5 + 0.048 * modes(n, 2)
    assert [b.kind for b in branch.bifurcations] == ["hopf", "hopf"]
    assert_allclose(places(branch.bifurcations), hopf, rtol=0, atol=1e-6)
    assert_array_equal(branch.unstable, 2 * passed(branch, hopf))
    frequency = np.sqrt(4 * hopf - (4 + 0.016 * modes(n, 2)) ** 2)
    assert_allclose([b.frequency for b in branch.bifurcations], frequency, rtol=1e-6)


def test_many_unstable_eigenvalues_from_the_start():
    branch = stable(rod, np.zeros(400), (3000, 3400))
    assert_array_equal(branch.unstable, passed(branch, modes(400, 30)))


def test_an_unstable_eigenvalue_far_from_zero():
    """A narrow well binds one mode, whose growth rate is far above the slowest decay."""
    n = 300
    well = np.abs(np.arange(n) - 100) < 2
    branch = stable(lambda u, p: laplacian(u) + p * well * u - u**3, np.zeros(n), (2e4, 3e4))
    assert (branch.unstable == 1).all()


def test_hopf_point_behind_many_slow_modes():
    def fun(x, p):
        a, b, u = x[0], x[1], x[2:]
        return np.r_[(p - 1) * a - 50 * b - a**3, 50 * a + (p - 1) * b, 1e-4 * laplacian(u) + a]

    branch = stable(fun, np.zeros(300), (0.1, 2))
    assert_allclose(places(branch.bifurcations, "hopf"), [1], atol=1e-6)
    assert_array_equal(branch.unstable, 2 * passed(branch, [1]))


def test_a_damped_string_is_stable():
    """All its eigenvalues have the real part -1/4, however high their frequency."""

    def fun(w, p):
        u, v = w.T
        return np.column_stack([v, laplacian(u) + p * u - u**3 - v / 2])

    branch = snl.continuation(fun, np.zeros((140, 2)), (0, 5), stability=True, max_iter=2)
    assert branch.unstable.tolist() == [0, 0]


def test_hopf_point_beside_a_fold():
    """The normal form of Bogdanov and Takens. Both points lie within one step."""
    branch = stable(lambda x, p: [x[1], p + x[0] ** 2 + (x[0] + 0.02) * x[1]], [-1.0, 0.0], (-1, 1))
    assert_allclose(places(branch.bifurcations, "hopf"), [-(0.02**2)], atol=1e-8)
    assert_allclose(places(branch.folds), [0], atol=1e-10)
    assert branch.unstable[0] == 0 and branch.unstable[-1] == 1


@pytest.mark.parametrize("n", [15, 200])
def test_mass_of_finite_elements(n):
    M = sparse.kron(
        sparse.diags_array([1.0, 4.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)) / 6, np.eye(2)
    )

    def fun(w, b):
        return M @ brusselator(w, b).ravel()

    branch = stable(fun, np.full((n, 2), 2.0), (5, 6), mass=M)
    assert_allclose(places(branch.bifurcations), 5 + 0.048 * modes(n, 1), atol=1e-6)


@pytest.mark.parametrize("n", [15, 150])
def test_constraints_have_no_mass(n):
    """The third field is u^2 v, and its equation has the sign that would make it unstable."""

    def fun(w, b):
        (u, v, r), excess = w.T, w[:, 2] - w[:, 0] ** 2 * w[:, 1]
        return np.column_stack([brusselator(w[:, :2], b) + np.outer(r - u**2 * v, [1, -1]), excess])

    branch = stable(fun, np.tile([2, 2.5, 10], (n, 1)), (5, 6), mass=[1, 1, 0])
    assert_allclose(places(branch.bifurcations), hopf := 5 + 0.048 * modes(n, 1), atol=1e-6)
    assert_array_equal(branch.unstable, 2 * passed(branch, hopf))


@pytest.mark.parametrize("n", [12, 150])
def test_a_multiplier_of_index_two(n):
    def fun(w, p):
        u, v, multiplier = w.T
        return np.column_stack([rod(u, p) + multiplier, laplacian(v) - multiplier, u - v])

    branch = stable(fun, np.zeros((n, 3)), (1, 90), mass=[1, 1, 0])
    assert_array_equal(branch.unstable, passed(branch, 2 * modes(n, 3)))


@pytest.mark.parametrize("seed", range(3))
def test_convection_and_reaction_against_the_dense_spectrum(seed):
    random, n = np.random.default_rng(seed), 140
    D = sparse.diags_array([1.03, -2.0, 0.97], offsets=[-1, 0, 1], shape=(n, n)) * n**2
    A = sparse.kron(D, np.diag(random.uniform(0.1, 1, 2))).tocsr()
    B = sparse.kron(sparse.eye_array(n), random.uniform(0.5, 2, (2, 2)) * [[1, -3], [3, 1]]).tocsr()
    mass = random.uniform(0.5, 2, 2 * n)
    branch = stable(lambda x, p: A @ x + p * (B @ x) - x**3, np.zeros(2 * n), (1, 40), mass=mass)

    def spectrum(p):
        return linalg.eigvals((A + p * B).toarray() / mass[:, None])

    assert branch.unstable[::3].tolist() == [(spectrum(p).real > 0).sum() for p in branch.p[::3]]
    assert 2 * len(places(branch.bifurcations, "hopf")) == branch.unstable[-1] > 0
    assert np.abs(spectrum(branch.bifurcations[0].p).real).min() < 1e-5


def test_complex_unknowns():
    branch = stable(lambda z, p: (p + 2j - abs(z) ** 2) * z, 0j, (-1, 1.5))
    assert_allclose([(b.p, b.frequency) for b in branch.bifurcations], [(0, 2)], atol=1e-7)


def test_plot_dashes_what_is_unstable():
    branch = stable(lambda x, p: p + 3 * x - x**3, -3.0, (-18, 18))
    lower, middle, upper, folds = branch.plot().lines
    assert [line.get_linestyle() for line in (lower, middle, upper)] == ["-", "--", "-"]
    assert_allclose(middle.get_xdata()[[0, -1]], folds.get_xdata())


@pytest.mark.parametrize("mass", [[1, 2], 0, np.nan, 1j, "a", sparse.eye_array(2)])
def test_bad_mass(mass):
    with pytest.raises((TypeError, ValueError), match="mass"):
        stable(rod, np.zeros(3), (0, 1), mass=mass)


def test_mass_needs_stability():
    with pytest.raises(ValueError, match="stability=True"):
        snl.continuation(rod, np.zeros(3), (0, 1), mass=2.0)
