"""Band storage, its products and its LU, against dense arithmetic."""

import numpy as np
import pytest
from numpy.linalg import LinAlgError
from scipy import sparse
from scipy.sparse.linalg import spsolve

from sparsenleq.linear.direct import banded_lu as module
from sparsenleq.linear.direct.banded_lu import BandedLU
from sparsenleq.linear.matrices import Band


def random_band(rng, n, lower, upper):
    data = rng.normal(size=(lower + upper + 1, n))
    dense = np.zeros((n, n))
    for k, i in np.ndindex(data.shape):
        if 0 <= (j := i + k - lower) < n:
            dense[i, j] = data[k, i]
        else:
            data[k, i] = 0.0
    return Band(data, lower, upper), dense


def assert_backward_stable(lu, band, dense, rng):
    b, x = dense @ rng.normal(size=len(dense)), np.empty(len(dense))
    lu.factor(band)
    lu.solve(b, x)
    assert (np.abs(dense @ x - b) <= 1e-11 * np.abs(dense).sum(axis=1) * np.abs(x).max()).all()


def variations(rng, n, lower, upper):
    """Random; dominant; rows of wild scales; and, where that can be regular, a zero diagonal."""
    for kind in ("random", "dominant", "scaled", "hollow"):
        band, dense = random_band(rng, n, lower, upper)
        if kind == "dominant" or 0 in (lower, upper):
            band.data[lower] += 4 * len(band.data)
        elif kind == "hollow" and n % 2 == 0:
            band.data[lower] = 0.0
        np.fill_diagonal(dense, band.data[lower])
        scales = 10.0 ** rng.uniform(-20, 20, n) if kind == "scaled" else np.ones(n)
        band.data *= scales
        yield band, dense * scales[:, None]


@pytest.mark.parametrize("seed", range(60))
def test_products_and_solves(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.choice([1, 2, 3, 8, 40, 300]))
    lower, upper = map(int, rng.choice([0, 1, 1, 2, 5, 12], 2))
    lu = None
    for band, dense in variations(rng, n, lower, upper):
        v = rng.normal(size=n)
        assert (np.abs(band @ v - dense @ v) <= 1e-14 * np.abs(dense) @ np.abs(v)).all()
        assert (np.abs(band.T @ v - v @ dense) <= 1e-14 * np.abs(v) @ np.abs(dense)).all()
        np.testing.assert_array_equal(band.tocsr().toarray(), dense)
        np.testing.assert_array_equal(Band.of(band.tocsr(), lower, upper).data, band.data)
        assert_backward_stable(lu := lu or BandedLU(band), band, dense, rng)


@pytest.mark.parametrize("widths", [(1, 1), (2, 1), (0, 0), (0, 1)])
@pytest.mark.parametrize("n", [9, 40, 601])
def test_elimination_from_both_ends(widths, n, monkeypatch):
    monkeypatch.setattr(module, "_LARGE", 5)
    rng, lu = np.random.default_rng(n), None
    for band, dense in variations(rng, n, *widths):
        assert_backward_stable(lu := lu or BandedLU(band), band, dense, rng)


@pytest.mark.parametrize(("n", "width"), [(1, 0), (30, 1), (30, 12), (30_000, 1)])
@pytest.mark.parametrize("where", [0.0, 0.5, 0.999])
def test_singular(n, width, where):
    data = np.random.default_rng(0).normal(size=(2 * width + 1, n))
    data[:, int(where * n)] = 0.0
    band = Band(data, width, width)
    with pytest.raises(LinAlgError):
        BandedLU(band).factor(band)


def test_decaying_solution_leaves_few_subnormal_numbers():
    n = 50_000
    band = Band(np.outer([-1, 2.05, -1], np.ones(n)), 1, 1)
    b, x = np.eye(1, n)[0], np.empty(n)
    (lu := BandedLU(band)).factor(band)
    lu.solve(b, x)
    np.testing.assert_allclose(x[:50], 0.8 ** np.arange(1, 51))
    assert np.count_nonzero((x != 0) & (np.abs(x) < 1e-308)) < 256


@pytest.mark.parametrize("m", [300, 15_000])
def test_exchanges_do_not_turn_into_shooting(m):
    """A fast field feeds a slow one, so strongly that its entries look like the better pivots."""
    transport = sparse.diags_array([-1.01, 2.0, -0.99], offsets=[-1, 0, 1], shape=(m, m))
    for feed in ([[0, 0], [300, 0]], [[0.03, -0.01], [-20, 0]], [[1e-3, 40], [0, 0.03]]):
        A = sparse.csr_array(
            sparse.kron(transport, np.eye(2))
            + sparse.kron(sparse.eye_array(m), np.array(feed, float))
        )
        band, b, x = Band.of(A, 3, 3), np.ones(2 * m), np.empty(2 * m)
        (lu := BandedLU(band)).factor(band)
        lu.solve(b, x)
        assert np.abs(A @ x - b).max() <= 1e-12 * abs(A).max() * np.abs(spsolve(A, b)).max()
