"""Minimum degree, the LU without exchanges, and when "auto" takes them."""

import numpy as np
import pytest
from numpy.linalg import LinAlgError
from scipy import sparse

from sparsenleq.linear.direct.minimum_degree import minimum_degree
from sparsenleq.linear.direct.ordering import counted
from sparsenleq.linear.direct.static_lu import StaticLU
from sparsenleq.linear.graph import adjacency, inverse
from sparsenleq.linear.matrices import Sparse
from tests.linear.matrices import csr, error, laplacian, solver_for


def network(n, loops, seed=0):
    """A random tree with some short loops, and weights over four decades."""
    rng = np.random.default_rng(seed)
    parent = np.r_[0, (np.arange(1, n) * rng.random(n - 1)).astype(int)]
    more = rng.integers(1, n, loops)
    i, j = np.r_[np.arange(n), more], np.r_[parent, parent[parent[parent[more]]]]
    W = sparse.coo_array((10 ** rng.uniform(-2, 2, i.size), (i, j)), (n, n))
    return csr(sparse.diags_array(1.01 * (W + W.T).sum(axis=1)) - W - 0.9 * W.T)


@pytest.mark.parametrize("seed", range(40))
def test_the_factors_solve_any_pattern(seed):
    rng = np.random.default_rng(seed)
    n, block = int(rng.integers(1, 40)), 1 + seed % 3
    pattern = np.kron(rng.random((n, n)) < rng.uniform(0, 0.2), np.ones((block, block)))
    A = pattern * rng.normal(size=pattern.shape) + n * block * np.eye(n * block)
    graph = adjacency(csr(A))
    order, counts, *_ = counted(graph, minimum_degree(graph))
    assert sorted(order) == list(range(len(A)))
    B, b = csr(A[np.ix_(order, order)]), rng.normal(size=len(A))
    x = StaticLU(B, B.tocsc(), counts, 1e-6).solve(b)
    np.testing.assert_allclose(x, np.linalg.solve(B.toarray(), b), atol=1e-13)


@pytest.mark.parametrize("corner", [0.0, 1e-9])
def test_a_cancelled_pivot_is_refused(corner):
    A = csr(np.array([[corner, 1.0], [1.0, 1.0]]))
    with pytest.raises(LinAlgError):
        StaticLU(A, A.tocsc(), np.array([1.0, 0.0]), 1e-6)


@pytest.mark.parametrize("A", [laplacian(60, 60), laplacian(12, 12, 12), network(3000, 900)])
def test_the_fill_is_about_that_of_superlu_and_is_foreseen(A):
    graph, options = adjacency(A), {"options": {"SymmetricMode": True}, "diag_pivot_thresh": 0}
    theirs = inverse(sparse.linalg.splu(A.tocsc(), "MMD_AT_PLUS_A", **options).perm_c)
    entries = counted(graph, minimum_degree(graph)).entries
    assert entries < 1.15 * counted(graph, theirs).entries
    assert minimum_degree(graph, entries) is not None
    assert minimum_degree(graph, entries - 1) is None


@pytest.mark.parametrize("n", [5000, 100_000])
def test_a_network_is_factorised_at_once(n):
    solver = solver_for(n)
    assert error(solver, Sparse(network(n, n // 3))) < 1e-9
    assert (solver.name, solver.iterations) == ("direct", 0)
