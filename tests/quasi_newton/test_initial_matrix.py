"""The compact Broyden class from B_0 = gamma M, against the dense update formula."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigvalsh
from scipy.sparse.linalg import LinearOperator

from sparsenleq import CompactBFGS, CompactBroydenClass
from sparsenleq.core.vectors import Space
from sparsenleq.linear.steihaug import steihaug_toint
from sparsenleq.quasi_newton.metric import Metric
from tests.quasi_newton.test_broyden_class import dense_update, random_pairs
from tests.systems import laplacian

I2 = np.eye(2)


@pytest.mark.parametrize("phi", [0, 1, 0.4, -0.01])
@pytest.mark.parametrize("memory", [1, 3, None])
@pytest.mark.parametrize("scaled", [True, False])
@pytest.mark.parametrize("n", [2, 25])
@pytest.mark.parametrize("knows_M", [True, False])
def test_agrees_with_dense_updates(knows_M, n, scaled, memory, phi):
    M = 7 * laplacian(n, 1).toarray()
    inverse, identity = np.linalg.inv(M), np.eye(n)
    B = CompactBroydenClass(
        n, phi, memory, scaled, initial_inverse=inverse, initial=M if knows_M else None
    )
    dense, kept, L = M, [], np.linalg.cholesky(M)
    for u, v in random_pairs(np.random.default_rng(n), n, 11):
        s, y = np.linalg.solve(L.T, u), L @ v
        assert B.update(s, y, None if knows_M or phi in (0, 1) else dense @ s)
        kept = [*kept, (s, y)][-(memory or 99) :]
        dense = M * (y @ inverse @ y / (s @ y) if scaled else 1)
        for pair in kept:
            dense = dense_update(dense, *pair, phi)
        assert_allclose(B.solve(dense), identity, atol=1e-8)
    if knows_M:
        assert_allclose(B @ identity, dense, atol=1e-9 * dense.max())
        assert_allclose(B.extreme_eigenvalues(), eigvalsh(dense, M)[[0, -1]], rtol=1e-7)


def test_an_update_and_a_solve_each_apply_the_inverse_once():
    calls = []
    inverse = LinearOperator((9, 9), lambda v: calls.append(1) or v / 2, dtype=float)
    B = CompactBFGS(9, initial_inverse=inverse)
    for s, y in random_pairs(np.random.default_rng(0), 9, 4):
        assert B.update(s, y)
        assert_allclose(B.solve(y), s)
    assert len(calls) == 8


def test_a_refused_pair_changes_nothing():
    B, (e, f) = CompactBFGS(2, initial_inverse=3 * I2), I2
    assert not any(B.update(e, y) for y in (-e, f, f + 1e-12 * e, 0 * e))
    assert_allclose(B.solve(I2), 3 * I2)


def test_steihaug_toint_stops_on_the_boundary_in_the_norm_of_M():
    M, g = laplacian(8, 1).toarray(), np.arange(8.0)
    A = M + np.diag(np.arange(8.0))

    def lifted(r):
        return np.concatenate([np.linalg.solve(M, r), r])

    def hessian(v, out):
        out[:] = lifted(A @ v[:8])

    space, both, newton = Metric(Space(8)), np.empty(16), -np.linalg.solve(A, g)
    d, length = both[:8], np.sqrt(newton @ M @ newton)
    step = steihaug_toint(space, hessian, lifted(g), 0.9 * length, both, rtol=1e-10, max_iter=20)
    assert_allclose([np.sqrt(d @ M @ d), step.reduction], [0.9 * length, -g @ d - d @ A @ d / 2])
    steihaug_toint(space, hessian, lifted(g), 2 * length, both, rtol=1e-10, max_iter=20)
    assert_allclose(d, newton, atol=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CompactBFGS(2, initial=I2), "needs initial_inverse"),
        (lambda: CompactBFGS(3, initial_inverse=I2), "initial_inverse must have the shape"),
        (lambda: CompactBFGS(2, initial_inverse=np.sin), "must be a matrix or a LinearOperator"),
        (lambda: CompactBFGS(2, initial_inverse=-I2).solve([1, 2]), "positive definite"),
        (lambda: CompactBFGS(2, initial_inverse=1j * I2).solve([1, 2]), "must be real"),
        (lambda: CompactBFGS(2, initial_inverse=I2) @ np.ones(2), "needs initial"),
        (lambda: CompactBFGS(2, initial_inverse=I2).extreme_eigenvalues(), "needs initial"),
        (lambda: CompactBroydenClass(2, 0.5, initial_inverse=I2).update(I2[0], I2[0]), "needs Bs"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
