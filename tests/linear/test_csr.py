import numpy as np
import pytest
import scipy.sparse as sp

from sparsenleq.linear.csr import multiply


@pytest.mark.parametrize("index_type", [np.int32, np.int64])
@pytest.mark.parametrize("shape", [(1, 1), (7, 30), (120_001, 90_000)])
def test_product_matches_scipy(shape, index_type):
    rng = np.random.default_rng(0)
    count = 2 * shape[0]  # few enough to leave some rows empty
    where = rng.integers(shape[0], size=count), rng.integers(shape[1], size=count)
    matrix = sp.csr_array((rng.normal(size=count), where), shape=shape)
    matrix.indices = matrix.indices.astype(index_type)
    matrix.indptr = matrix.indptr.astype(index_type)
    v, out = rng.normal(size=shape[1]), np.full(shape[0], np.nan)
    multiply(matrix, v, out)
    np.testing.assert_allclose(out, matrix @ v, atol=1e-13)


def test_wrong_lengths_are_refused():
    with pytest.raises(ValueError, match="cannot multiply"):
        multiply(sp.csr_array(np.eye(3)), np.ones(2), np.empty(3))
