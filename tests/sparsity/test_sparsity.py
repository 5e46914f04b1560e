import numpy as np
import pytest
import scipy.fft
import scipy.sparse as sp
from scipy.spatial import Delaunay

from sparsenleq.sparsity.pattern import find_sparsity
from sparsenleq.sparsity.probe import Probe
from tests.sparsity.patterns import entries, star


def detect(fun, x, box=None, **options):
    """The pattern of a residual, and the calls that it took."""
    calls = 0

    def evaluate(x, out):
        nonlocal calls
        calls += 1
        assert box is None or np.all((box[0] <= x) & (x <= box[1]))
        with np.errstate(all="ignore"):
            out[:] = fun(x)

    return find_sparsity(Probe(evaluate, x, box), **options), calls


def recover(matrix, fun=None, x=None, **options):
    """Check that the pattern of the matrix is found exactly, and return the calls."""
    matrix = sp.csr_array(matrix)
    x = np.zeros(matrix.shape[0]) if x is None else x
    pattern, calls = detect(fun or (lambda x: matrix @ np.exp(x) - 1), x, **options)
    assert (pattern != (matrix != 0)).nnz == 0
    assert pattern.data.all()
    assert pattern.has_canonical_format
    assert pattern.indices.dtype == pattern.indptr.dtype == np.int32
    return calls


@pytest.mark.parametrize("seed", range(60))
def test_random_patterns_and_nonlinearities(seed):
    rng = np.random.default_rng(seed)
    n = int(10 ** rng.uniform(0, 3.3))
    a, b = (entries(n, *rng.integers(n, size=(2, rng.integers(3 * n + 1)))) for _ in range(2))
    a.data, b.data = rng.uniform(0.1, 1, a.nnz), rng.uniform(0.1, 1, b.nnz)
    f, g = rng.choice([np.sin, np.exp, np.square, np.abs, np.arctan, np.sqrt, np.log1p], 2)
    rows = 10 ** rng.uniform(-20, 20, n)
    x = [np.zeros(n), np.ones(n), rng.random(n)][seed % 3]

    def fun(x):
        u, v = a @ f(x), b @ g(x)
        return rows * (u * v + u**2 + np.arcsinh(v) - 1)

    recover(a + b, fun, x)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_every_tiny_pattern(n):
    for code in range(0, 2 ** (n * n), 1 if n < 3 else 7):
        recover((code >> np.arange(n * n) & 1).reshape(n, n))


@pytest.mark.parametrize(
    ("shape", "periodic", "most"),
    [
        ((300, 300), False, 175),
        ((50_000,), True, 125),
        ((61, 47), True, 160),
        ((20, 20, 20), False, 200),
        ((16, 16, 16), True, 200),
    ],
)
def test_stencils(shape, periodic, most):
    assert recover(star(*shape, periodic=periodic)) <= most


def test_coupled_fields():
    grid, nodes = star(40, 40, periodic=True), sp.eye_array(1600)
    each, both = sp.eye_array(2), np.ones((2, 2))
    assert recover(sp.kron(grid, each) + sp.kron(nodes, both)) <= 200
    assert recover(sp.kron(each, grid) + sp.kron(both, nodes)) <= 200


def test_nonlinear_diffusion_on_a_mesh_in_random_order():
    n = 10_000
    cells = Delaunay(np.random.default_rng(0).random((n, 2))).simplices
    i, j = cells.ravel(), np.roll(cells, 1, axis=1).ravel()

    def fun(u):
        flux = (1 + (u[i] + u[j]) ** 2) * (u[i] - u[j])
        return np.bincount(i, flux, n) - np.bincount(j, flux, n) - 1

    assert recover(entries(n, cells[:, :, None], cells[:, None, :]), fun) <= 550


def test_dense_columns_and_lone_entries():
    n = 3000
    recover(star(n) + entries(n, np.arange(n)[:, None], [0, 1234, n - 1]))
    recover(star(50, 60) + 1e-9 * entries(n, [5, 2000], [2990, 2002]))


def test_the_limit_is_sharp():
    matrix = sp.eye_array(1000) + entries(1000, 0, np.arange(40) * 23)
    recover(matrix, limit=40)
    assert detect(lambda x: matrix @ x, np.zeros(1000), limit=39)[0] is None


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: x + 0.1 * x.mean() ** 3 - 1,
        lambda x: (x + x.mean()).astype(np.float32),
        lambda x: np.append(x[1:], x.sum()),
        lambda x: np.append(x[1:], x[::50].sum()),
        lambda x: np.fft.irfft(np.fft.rfft(x) / np.arange(1, x.size // 2 + 2)),
        np.cumsum,
    ],
)
def test_dense_rows_are_given_up_early(fun):
    pattern, calls = detect(fun, np.zeros(50_000))
    assert pattern is None
    assert calls <= 52


def test_a_dense_term_too_weak_to_show_in_one_column():
    def fun(x):
        return (1 + x + 3e-4 * x.mean()).astype(np.float32)

    assert detect(fun, np.zeros(2000))[0] is None


def test_both_branches_of_an_upwind_scheme():
    def fun(u):
        flux = np.maximum(u, np.roll(u, 1)) ** 2
        return np.roll(flux, -1) - flux + u

    recover(star(5000, periodic=True), fun, np.ones(5000))


def test_bounds_and_a_start_on_the_edge_of_the_domain():
    matrix, x = star(30, 30), np.arange(900) % 2.0
    recover(matrix, x=x, box=(np.zeros(900), np.ones(900)))
    recover(matrix, lambda x: matrix @ np.sqrt(x * (1 - x)), x)


def test_single_precision_and_noise():
    matrix, rng = star(100, 100), np.random.default_rng(0)
    single = matrix.astype(np.float32)
    recover(matrix, lambda x: single @ np.exp(x.astype(np.float32)))
    assert recover(matrix, lambda x: np.fft.irfft(np.fft.rfft(matrix @ x)) + np.exp(x)) <= 330
    assert recover(matrix, lambda x: matrix @ x + 1e-7 * rng.standard_normal(x.size)) <= 330


def test_a_failure_at_any_one_call():
    matrix = star(12, 14)
    for k in range(recover(matrix)):
        calls = iter(range(10_000))
        recover(matrix, lambda x, k=k, calls=calls: np.nan if next(calls) == k else matrix @ x)


@pytest.mark.parametrize("rate", [30, 100, 1000])
def test_a_stiff_reaction_does_not_hide_the_stencil(rate):
    matrix = star(12, 12, 12)
    recover(matrix, lambda x: matrix @ x + np.sinh(rate * x))


def test_effects_that_cancel_by_chance_lose_no_entry():
    matrix = star(100, 100)
    recover(matrix, lambda x: np.round(matrix @ x, 4))


@pytest.mark.parametrize("weight", [1e-2, 1e-3, 1e-4])
def test_rounding_that_reaches_a_few_rows_at_random(weight):
    matrix = star(64, 64)
    recover(matrix, lambda x: weight * np.fft.irfft(np.fft.rfft(matrix @ x)) + np.exp(x))


def test_a_stencil_applied_by_a_single_precision_transform():
    m = 96
    waves = 2 * np.cos(2 * np.pi * np.arange(m) / m)
    symbol = np.add.outer(waves, waves).astype(np.float32)

    def fun(x):
        u = x.reshape(m, m).astype(np.float32)
        return scipy.fft.ifft2(symbol * scipy.fft.fft2(u)).real.ravel() + np.exp(x)

    recover(star(m, m, periodic=True), fun)


def test_entries_that_matter_only_once_an_unknown_has_grown():
    matrix = star(20, 20)
    pattern, _ = detect(lambda x: matrix @ x + np.log(x), np.full(400, 1e-30))
    assert ((matrix != 0) > pattern).nnz == 0
