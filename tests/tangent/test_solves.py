"""``derivatives="exact"`` and `rows` in a solve."""

import math
import pickle

import numba
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import sparsenleq as snl
from examples import equations_by_rows
from sparsenleq.linear.direct.streamed import StreamedBand, StreamedLU
from sparsenleq.linear.matrices import Band


@snl.rows
def chain(i, x, load):
    left = x[i - 1] if i > 0 else 0.0
    right = x[i + 1] if i + 1 < x.size else 0.0
    return 3 * x[i] - left - 0.5 * right + math.sqrt(x[i]) - load[i]


@numba.njit
def chain_in_place(x, out, load):
    for i in range(x.size):
        left = x[i - 1] if i > 0 else 0.0
        right = x[i + 1] if i + 1 < x.size else 0.0
        out[i] = 3 * x[i] - left - 0.5 * right + math.sqrt(x[i]) - load[i]


def root_and_load(n):
    root = np.random.default_rng(n).uniform(1, 2, n)
    padded = np.pad(root, 1)
    return root, 3 * root - padded[:-2] - 0.5 * padded[2:] + np.sqrt(root)


@pytest.mark.parametrize("start", [1.0, 0.0], ids=["smooth", "infinite slope"])
@pytest.mark.parametrize(("n", "hint"), [(7, None), (300, None), (300, (1, 1))])
def test_exact_derivatives(n, hint, start):
    root, load = root_and_load(n)
    options = {"inplace": True, "bandwidth": hint}
    exact = snl.solve(chain_in_place, np.full(n, start), load, derivatives="exact", **options)
    differences = snl.solve(chain_in_place, np.full(n, start), load, **options)
    assert exact.success and np.abs(exact.x - root).max() < 1e-8
    assert exact.nfev < differences.nfev
    assert "compilation" in exact.times and "compilation" not in differences.times


@pytest.mark.parametrize("start", [1.0, 0.0], ids=["smooth", "infinite slope"])
@pytest.mark.parametrize("n", [1, 2, 40, 60_001])
def test_rows_on_a_band(n, start):
    root, load = root_and_load(n)
    assert np.abs(chain(root, load)).max() < 1e-14
    for _ in range(2):
        result = snl.solve(chain, np.full(n, start), load)
        assert result.success and np.abs(result.x - root).max() < 1e-8
    assert result.linear_solver == "banded"
    # A tiny system's kernels are compiled only once they have been interpreted for a while.
    assert n < 1000 or result.times["compilation"] == 0


@pytest.mark.parametrize(
    "options",
    [{"derivatives": "differences"}, {"linear_solver": "gmres"}, {"bounds": (0.5, 3)}],
    ids=str,
)
def test_rows_with_other_keywords(options):
    root, load = root_and_load(40)
    assert np.abs(snl.solve(chain, np.ones(40), load, **options).x - root).max() < 1e-7


@snl.rows
def network(i, x, partners, load):
    """It reads its partner only once x[i] is large, so the pattern grows during a solve."""
    pull = (x[i] - 1) ** 2 * x[partners[i]] if x[i] > 1 else 0.0
    return 4 * x[i] + x[i - 1] + 0.3 * pull - load[i]


def test_rows_on_a_network():
    rng, n = np.random.default_rng(0), 500
    root, partners = rng.uniform(1, 2, n), rng.integers(n, size=n)
    load = 4 * root + np.roll(root, 1) + 0.3 * (root - 1) ** 2 * root[partners]
    result = snl.solve(network, np.zeros(n), (partners, load), method=snl.Newton())
    assert result.structure == "sparse" and np.abs(result.x - root).max() < 1e-8
    assert result.nit <= 8


def test_a_bad_index_names_its_row():
    partners, x = np.arange(500), np.full(500, 2.0)
    with pytest.raises(IndexError, match="row 400 of network"):
        network(x, partners[:400], x)
    partners[[123, 300]] = -501, 500
    with pytest.raises(IndexError, match=r"row 123 of network.*outside x"):
        snl.solve(network, x, (partners, x))


def test_a_read_outside_the_given_band_names_its_row():
    result = snl.solve(network, np.zeros(50), (np.arange(50), np.ones(50)), bandwidth=(1, 1))
    assert result.status is snl.Status.WRONG_STRUCTURE
    assert "Row 0 reads unknown 49" in result.message


def writes(i, x):
    x[i] = 0.0
    return x[i]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (writes, "writes to x"),
        (lambda i, x: x, "one real number"),
        (lambda i, x: root_and_load(i), "numba cannot compile the row"),
        (lambda x: x, r"\(i, x, \*args\)"),
        (np.sin, "plain or jitted function"),
    ],
)
def test_a_bad_row_is_refused(row, message):
    with pytest.raises(TypeError, match=message):
        snl.rows(row)(np.ones(3))


def test_bad_requests_are_refused():
    with pytest.raises(ValueError, match="unknown derivatives"):
        snl.solve(chain, [1.0], derivatives="dual")
    for fun in (chain, chain_in_place):
        with pytest.raises(TypeError, match="real unknowns"):
            snl.solve(fun, [1j], derivatives="exact")


def test_rows_pickle():
    assert pickle.loads(pickle.dumps(chain)) is chain


@pytest.mark.parametrize(("lower", "upper"), [(1, 1), (2, 1)])
def test_streamed_elimination(lower, upper):
    rng, n = np.random.default_rng(0), 40_001
    data, b, x = rng.uniform(-1, 1, (lower + upper + 1, n)), rng.normal(size=n), np.empty(n)
    data[lower] += 1 + lower + upper
    columns = np.arange(n) + np.arange(-lower, upper + 1)[:, np.newaxis]
    data[(columns < 0) | (columns >= n)] = 0
    data *= 10.0 ** rng.uniform(-50, 50, n)
    b *= data[lower]

    def fill(lo, hi, out, origin):
        out[:, lo - origin : hi - origin] = data[:, lo:hi]

    lu = StreamedLU(A := StreamedBand(n, lower, upper, fill))
    assert lu.factor(A) and "data" not in vars(A)
    lu.solve(b, x)
    scaled = sparse.diags_array(1 / data[lower]) @ Band(data, lower, upper).tocsr()
    np.testing.assert_allclose(x, spsolve(scaled, b / data[lower]), atol=1e-12)
    data[: lower + 1, 777] = 0
    assert not lu.factor(A)


def test_the_example():
    assert equations_by_rows.main(600) < 1e-7
