import numpy as np
import pytest
import scipy.sparse as sp
from scipy.spatial import Delaunay

from sparsenleq.sparsity.colouring import colour_columns
from tests.sparsity.patterns import kron, line, star


def count_colours(pattern):
    """Colour a pattern, check the colouring, and count its colours."""
    pattern = sp.csr_array(pattern)
    colours = colour_columns(pattern)
    assert colours.dtype == np.int32
    assert colours.shape == (pattern.shape[1],)
    count = colours.max() + 1
    assert np.array_equal(np.unique(colours), np.arange(count))
    rows = np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr))
    entries = np.unique(rows * pattern.shape[1] + pattern.indices)
    assert np.unique(rows * count + colours[pattern.indices]).size == entries.size
    return count


@pytest.mark.parametrize(
    "shape", [(100,), (30, 30), (31, 47), (64, 20), (12, 12, 12), (14, 21, 10), (9, 16, 25)]
)
def test_star_stencils_get_the_fewest_colours(shape):
    assert count_colours(star(*shape)) == 2 * len(shape) + 1


def test_box_stencils_get_the_fewest_colours():
    assert count_colours(kron(line(32), line(40))) == 9
    assert count_colours(kron(line(14), kron(line(16), line(13)))) == 27


@pytest.mark.parametrize(
    ("shape", "most"),
    [((999,), 3), ((1000,), 4), ((1009,), 5), ((50, 50), 5), ((64, 64), 8), ((53, 53), 9)],
)
def test_periodic_grids(shape, most):
    assert count_colours(star(*shape, periodic=True)) <= most


@pytest.mark.parametrize(("periodic", "most"), [(False, 7), (True, 9)])
def test_coupled_fields(periodic, most):
    grid, each, both = star(48, 48, periodic=periodic), sp.eye_array(2), np.ones((2, 2))
    nodes = sp.eye_array(48 * 48)
    assert count_colours(kron(grid, each) + kron(nodes, both)) <= most
    assert count_colours(kron(each, grid) + kron(both, nodes)) <= most


def test_triangle_mesh():
    cells = Delaunay(np.random.default_rng(0).random((2000, 2))).simplices
    rows, columns = np.repeat(cells, 3, axis=1).ravel(), np.tile(cells, 3).ravel()
    pattern = sp.csr_array((np.ones(rows.size), (rows, columns)))
    assert count_colours(pattern) <= np.diff(pattern.indptr).max() + 1


@pytest.mark.parametrize("seed", range(40))
def test_random_patterns_and_stencils_with_strays(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 300, size=2)
    pattern = sp.csr_array(rng.random((m, n)) < 10 ** rng.uniform(-3, -0.3))
    count_colours(pattern)
    assert np.array_equal(colour_columns(pattern), colour_columns(pattern.copy()))
    grid = star(*rng.integers(3, 12, size=rng.integers(1, 4)), periodic=seed % 2)
    strays = rng.integers(grid.shape[0], size=(2, 3))
    count_colours(grid + sp.coo_array((np.ones(3), strays), shape=grid.shape))


def test_dense_rows_and_columns():
    n = 100_000
    half = np.arange(n // 2)
    row = sp.coo_array((np.ones(n // 2), (0 * half, 2 * half)), shape=(n, n))
    assert count_colours(line(n) + row) <= n // 2 + 3
    assert count_colours(line(n) + row.T) <= 6


def test_stored_zeros_repeats_and_unsorted_indices():
    pattern = sp.csr_array((np.zeros(7), [2, 0, 2, 2, 2, 1, 3], [0, 5, 7, 7, 7]), shape=(4, 4))
    assert count_colours(pattern) == 2


@pytest.mark.parametrize("n", [1, 2, 3])
def test_tiny(n):
    assert count_colours(np.ones((n, n))) == n
    assert count_colours(np.eye(n)) == 1
    assert count_colours(np.zeros((n, n))) == 1
