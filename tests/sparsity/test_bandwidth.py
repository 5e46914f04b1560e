import numpy as np
import pytest
import scipy.sparse as sp

from sparsenleq.sparsity.bandwidth import find_bandwidth
from sparsenleq.sparsity.probe import Probe
from tests.sparsity.patterns import band


def detect(matrix, limit=40, spoil=lambda call, out: None, dtype=np.float64):
    """The bandwidth of a nonlinear residual with this pattern, and the calls that it took."""
    calls = 0

    def evaluate(x, out):
        nonlocal calls
        calls += 1
        out[:] = matrix.astype(dtype, copy=False) @ np.exp(x.astype(dtype)) - 1
        spoil(calls, out)

    return find_bandwidth(Probe(evaluate, np.zeros(matrix.shape[0])), limit), calls


@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 30, 100, 5000])
@pytest.mark.parametrize("widths", [(0, 0), (1, 1), (0, 2), (3, 0), (5, 1), (12, 17)])
def test_bands(n, widths):
    assert detect(band(n, *widths))[0] == tuple(min(width, n - 1) for width in widths)


@pytest.mark.parametrize("n", [1000, 300_000])
def test_a_narrow_band_takes_few_calls(n):
    found, calls = detect(band(n, 1, 1))
    assert found == (1, 1)
    assert calls <= 22


@pytest.mark.parametrize(("lower", "upper"), [(0, 0), (1, 1), (2, 0)])
def test_every_single_stray_entry_is_caught(lower, upper):
    n = 29
    matrix = band(n, lower, upper).toarray()
    for i, j in np.argwhere(matrix == 0):
        matrix[i, j] = 1e-6
        assert detect(matrix)[0] == (max(lower, i - j), max(upper, j - i))
        matrix[i, j] = 0


@pytest.mark.parametrize("seed", range(20))
def test_a_band_that_is_wider_in_a_few_rows(seed):
    rng = np.random.default_rng(seed)
    rows, offsets = rng.integers(20, 2980, size=4), rng.integers(-19, 20, size=4)
    found, _ = detect(band(3000, 1, 1, zip(rows, rows + offsets, strict=True)))
    assert found == (max(1, -offsets.min()), max(1, offsets.max()))


@pytest.mark.parametrize("n", [2**17, 3 * 2**15, 100_000])
def test_one_far_entry(n):
    for stray in [(0, n - 1), (n - 1, 0), (n // 4, 3 * n // 4), (777, 1777)]:
        found, calls = detect(band(n, 1, 1, [stray]))
        assert found is None
        assert calls <= 23


def test_the_limit_is_sharp():
    assert detect(band(500, 4, 5), limit=10)[0] == (4, 5)
    assert detect(band(500, 4, 5), limit=9) == (None, 4)
    assert detect(band(500, 1, 1, [(100, 108)]), limit=10)[0] == (1, 8)
    assert detect(band(500, 1, 1, [(100, 109)]), limit=10)[0] is None


def test_grids_and_dense_matrices_are_given_up_at_once():
    for matrix in sp.csr_array(sp.kronsum(band(100, 1, 1), band(100, 1, 1))), np.ones((300, 300)):
        found, calls = detect(matrix)
        assert found is None
        assert calls <= 16


def test_single_precision_and_noise():
    rng = np.random.default_rng(0)

    def add_noise(call, out):
        out += 1e-8 * rng.standard_normal(out.size)

    assert detect(band(20_000, 2, 1), dtype=np.float32)[0] == (2, 1)
    assert detect(band(20_000, 2, 1), spoil=add_noise)[0] == (2, 1)


@pytest.mark.parametrize("rows", [slice(None), slice(7, 8)])
def test_a_failure_at_any_one_call(rows):
    matrix = band(200, 1, 2, [(50, 45)])
    for k in range(detect(matrix)[1] + 1):

        def fail(call, out, k=k):
            if call == k:
                out[rows] = np.nan

        assert detect(matrix, spoil=fail)[0] == (5, 2)
