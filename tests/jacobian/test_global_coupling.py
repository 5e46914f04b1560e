"""Large systems with far-reaching couplings are solved without a dense matrix."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import sparsenleq as snl
from tests.grids import second_differences
from tests.systems import ALL_METHODS, solved


@pytest.mark.parametrize("method", ALL_METHODS)
def test_large_and_dense(method):
    root = next(r.real for r in np.roots([0.1, 0, 1, -1]) if abs(r.imag) < 1e-9)
    result = solved(lambda x: x + 0.1 * x.mean() ** 3 - 1, np.zeros(100_000), root, method=method)
    assert result.structure in ("matrix-free", None)
    assert result.nfev < 300


def test_a_random_network_is_never_factorised():
    """Its factors would be all but dense, and would take many minutes."""
    n, random = 20_000, np.random.default_rng(1)
    W = sparse.coo_array(
        (random.random(6 * n), random.integers(n, size=(2, 6 * n))), (n, n)
    ).tocsr()
    root = random.uniform(-0.9, 0.9, n)
    bias = np.arctanh(root) - 0.3 * (W @ root)
    result = snl.solve(lambda x: x - np.tanh(0.3 * (W @ x) + bias), np.zeros(n))
    assert result.success and result.preconditioner == "jacobi"
    np.testing.assert_allclose(result.x, root, rtol=1e-8)


def test_a_source_that_is_scaled_by_the_maximum_leaves_the_stencil_to_be_found():
    """A plasma equilibrium, whose current flows where the flux is near its peak."""
    A, r2 = second_differences(129)

    def balance(u):
        return A @ u - 60 * np.maximum(u / u.max() - 0.3, 0) ** 2

    start = np.cos(np.pi * np.sqrt(r2 / 2)) ** 6
    load = balance(root := spsolve(A.tocsc(), 60 * np.exp(-20 * r2)))
    result = snl.solve(lambda u: balance(u) - load, start)
    assert result.success and result.preconditioner == "amg"
    np.testing.assert_allclose(result.x, root, rtol=1e-8)
