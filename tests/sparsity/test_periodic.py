"""The periodic pattern of a band, and the Jacobians that are differenced on it."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import sparsenleq as snl
from sparsenleq.sparsity.found import Bandwidth
from sparsenleq.sparsity.periodic import Periodic


@pytest.mark.parametrize("seed", range(30))
def test_no_row_reads_two_columns_of_one_colour(seed):
    rng = np.random.default_rng(seed)
    period, width = rng.integers(1, 13), rng.integers(3, 30)
    reads = rng.random((period, width)) < rng.uniform(0.1, 1)
    colours = Periodic(Bandwidth(0, width - 1), reads).colours()
    for row in range(colours.size):
        met = colours[(row + np.flatnonzero(reads[row % period])) % colours.size]
        assert np.unique(met).size == met.size


def decay_chain(extra=0.0, fields=10, nodes=400):
    """Each species diffuses, and feeds the next. One row may read a further unknown."""
    diffusion = sparse.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(nodes, nodes))
    feed = sparse.kron(sparse.eye_array(nodes), np.eye(fields, k=-1))
    A = (sparse.kron(diffusion, np.eye(fields)) - feed / 2).tolil()
    A[2000, 2004] = extra
    A, root = A.tocsr(), 1.5 + np.sin(np.arange(fields * nodes))
    return A, A @ root + root**3, root


def test_ten_fields_take_far_fewer_calls_than_their_band():
    A, b, root = decay_chain()
    plain, hinted = (
        snl.solve(lambda x: A @ x + x**3 - b, np.full(b.size, 3.0), method="newton", **hint)
        for hint in ({}, {"sparsity": A})
    )
    assert plain.success and plain.structure == "banded (10, 10)"
    np.testing.assert_allclose(plain.x, root, rtol=1e-9)
    assert plain.nfev < 12 * plain.njev and plain.nit <= hinted.nit + 1


def test_an_entry_that_appears_on_the_way_is_found():
    A, b, root = decay_chain()

    def fun(x):
        f = A @ x + x**3 - b
        f[2000] += 9 * (min(x[2004], 3) - root[2004])
        return f

    plain, hinted = (
        snl.solve(fun, np.full(b.size, 4.0), method="newton", **hint)
        for hint in ({}, {"bandwidth": (10, 10)})
    )
    np.testing.assert_allclose(plain.x, root, rtol=1e-9)
    assert plain.nit <= hinted.nit + 1


def test_an_entry_that_one_row_alone_has_is_found():
    A, b, _ = decay_chain(extra=5.0)
    result = snl.solve(lambda x: A @ x - b, np.ones(b.size), method="newton", max_iter=2)
    np.testing.assert_allclose(result.x, spsolve(A.tocsc(), b), rtol=1e-9)
