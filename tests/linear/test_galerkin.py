import numpy as np
import pytest
import scipy.sparse as sp

from sparsenleq.linear.preconditioners.multigrid.galerkin import triple_product


def random_matrix(rng, rows, columns, per_row):
    count = per_row * rows
    where = (rng.integers(size, size=count, dtype=np.int32) for size in (rows, columns))
    return sp.csr_array((rng.normal(size=count), tuple(where)), shape=(rows, columns))


@pytest.mark.parametrize(("n", "m", "per_row"), [(1, 1, 1), (30, 7, 20), (20_000, 9_000, 4)])
def test_product_matches_scipy(n, m, per_row):
    rng = np.random.default_rng(0)
    R, A, P = (random_matrix(rng, *shape, per_row) for shape in [(m, n), (n, n), (n, m)])
    assert abs(triple_product(R, A, P) - R @ A @ P).max() < 1e-11
