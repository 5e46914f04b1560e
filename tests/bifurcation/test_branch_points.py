"""Branch points, and the other branches through them."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, splu
from scipy.special import ellipk

import sparsenleq as snl
from sparsenleq import Status
from tests.bifurcation.models import arch, brusselator, laplacian, modes, places, rod


@pytest.mark.parametrize(("n", "last", "count"), [(30, 100, 3), (5000, 100, 3), (200, 2000, 14)])
def test_buckling_loads(n, last, count):
    branch = snl.continuation(rod, np.zeros(n), (0, last))
    assert branch.success and not branch.folds and branch.unstable is None
    assert_allclose(places(branch.bifurcations, "branch"), modes(n, count), rtol=1e-8)
    assert all(branch.p[b.after] < b.p < branch.p[b.after + 1] for b in branch.bifurcations)


def test_buckling_without_a_matrix():
    n = 300
    D = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)) * (n + 1) ** 2
    keywords = {
        "jvp": lambda u, v, p: D @ v + p * np.cos(u) * v,
        "preconditioner": LinearOperator((n, n), splu(D.tocsc()).solve),
    }
    branch = snl.continuation(rod, np.zeros(n), (1, 50), **keywords)
    assert_allclose(places(branch.bifurcations), modes(n, 2), rtol=1e-6)
    bent = snl.continuation(rod, branch.bifurcations[0], (1, 20), **keywords)
    assert bent.success and bent.x[-1].max() > 2


def test_double_branch_point_of_a_square():
    def plate(u, p):
        return sum(np.diff(u, 2, axis=k, prepend=0, append=0) for k in (0, 1)) * 21**2 + p * np.sin(
            u
        )

    branch, (a, b) = (
        snl.continuation(plate, np.zeros((20, 20)), (0, 85), stability=True),
        modes(20, 2),
    )
    assert_allclose(places(branch.bifurcations), [2 * a, a + b, 2 * b], rtol=1e-7)
    assert np.unique(branch.unstable).tolist() == [0, 1, 3, 4]


@pytest.mark.parametrize("n", [40, 3000])
def test_pitchfork_from_its_bent_side(n):
    branch = snl.continuation(rod, 2 * arch(n), (15, 5))
    assert branch.success and not branch.folds and branch.x[-1].max() < 0
    assert_allclose(places(branch.bifurcations, "branch"), modes(n, 1), rtol=1e-7)
    straight = snl.continuation(rod, branch.bifurcations[0], (15, 5))
    assert straight.p[-1] == 5 and np.abs(straight.x[1:]).max() < 1e-8


@pytest.mark.parametrize(("unit", "way"), [(1, 1), (1, -1), (1e-6, 1), (1e6, 1)])
def test_switching_reaches_the_elastica(unit, way):
    def fun(u, p):
        return rod(u / unit, p)

    def middle(u):
        return u[500] / unit

    straight = snl.continuation(fun, np.zeros(1001), (0, 20), keep=middle)
    (point,) = pickle.loads(pickle.dumps(straight)).bifurcations
    bent = snl.continuation(fun, point, (0, 20)[::way], keep=middle)
    assert bent.success and bent.p[0] == point.p and bent.p[-1] == 20
    assert not (bent.folds or bent.bifurcations) and (way * bent.x[1:] > 0).all()
    assert_allclose(4 * ellipk(np.sin(bent.x / 2) ** 2) ** 2, bent.p, rtol=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_crossing_of_two_known_curves(seed):
    random = np.random.default_rng(seed)
    slope, other = random.uniform(-2, 2) + np.array(
        [0, random.choice([-1, 1]) * random.uniform(0.5, 2)]
    )
    at, units, mix = (
        random.uniform(-0.5, 0.5),
        10 ** random.uniform(-6, 6, 2),
        np.eye(2) + seed % 2 * random.normal(size=(2, 2)),
    )

    def known(p):
        return 3 + slope * (p - at) + 0.1 * np.sin(p - at) ** 2

    def fun(x, p):
        y = x / units
        return mix @ [(y[0] - known(p)) * (y[0] - 3 - other * (p - at)), y[1] - np.exp(y[0] / 3)]

    branch = snl.continuation(fun, units * [known(-1), np.exp(known(-1) / 3)], (-1, 1))
    assert_allclose(places(branch.bifurcations), [at], atol=1e-6)
    assert_allclose(branch.x[:, 0] / units[0], known(branch.p), atol=1e-6)
    for span in (-1, 1), (1, -1):
        second = snl.continuation(fun, branch.bifurcations[0], span)
        assert second.p[-1] == span[1] and not second.bifurcations
        assert_allclose(second.x[:, 0] / units[0], 3 + other * (second.p - at), atol=1e-6)


def test_pitchfork_amid_the_noise_of_a_fine_grid():
    n = 30_000
    D = (
        sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr()
        * (n + 1) ** 2
    )
    branch = snl.continuation(lambda u, p: D @ u + p * np.sin(u), 2 * arch(n), (15, 5), keep=np.max)
    assert not branch.folds
    assert_allclose(places(branch.bifurcations), modes(n, 1), rtol=1e-6)


def test_a_coupling_that_vanishes_at_the_first_p():
    def fun(u, p):
        return p * np.tanh(u.mean()) - u

    branch = snl.continuation(fun, np.zeros(500), (0, 2.1), stability=True)
    assert_allclose(places(branch.bifurcations), [1])
    assert branch.unstable.max() == 1


def test_subcritical_branch_turns_or_leaves_the_span():
    def fun(x, p):
        return p * x + x**3 - x**5

    (point,) = snl.continuation(fun, 0.0, (-1, 1)).bifurcations
    branch = snl.continuation(fun, point, (-1, 1), stability=True)
    assert_allclose(places(branch.folds), [-0.25])
    assert branch.unstable[1] == 1 and branch.unstable[-1] == 0
    short = snl.continuation(fun, point, (point.p, 1))
    assert short.p.size == 1 and "at once" in short.message


def test_loop_between_two_branch_points():
    def fun(x, p):
        return x * (1 - p**2 - x**2)

    first, _ = snl.continuation(fun, 0.0, (-2, 2)).bifurcations
    loop = snl.continuation(fun, first, (-2, 2))
    assert loop.status is Status.CLOSED_BRANCH and not loop.folds
    assert_allclose(places(loop.bifurcations), [1, -1], atol=1e-7)


def test_no_branch_leaves_a_linear_problem():
    def fun(u, p):
        return laplacian(u) + p * u

    (point,) = snl.continuation(fun, np.zeros(20), (0, 20)).bifurcations
    branch = snl.continuation(fun, point, (0, 20))
    assert not branch.success and "No other branch" in branch.message


def test_bad_starts():
    (point,) = snl.continuation(rod, np.zeros(9), (0, 20)).bifurcations
    with pytest.raises(ValueError, match="outside the span"):
        snl.continuation(rod, point, (15, 20))
    hopf = snl.continuation(brusselator, np.full((5, 2), 2.0), (4, 6), stability=True)
    with pytest.raises(ValueError, match="Hopf"):
        snl.continuation(brusselator, hopf.bifurcations[0], (4, 6))
