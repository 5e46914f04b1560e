import numpy as np
import pytest
import scipy.fft
import scipy.sparse as sp
from scipy.spatial import Delaunay

import sparsenleq as snl
from sparsenleq import problems
from sparsenleq.sparsity.colouring import colour_columns
from sparsenleq.sparsity.detection import guess_structure, prove_structure
from sparsenleq.sparsity.probe import Probe
from tests.sparsity.patterns import band, box, entries, staggered, star

SEEDS = range(3)


def detect(fun, x, how=guess_structure, **options):
    """The structure of a residual, and the calls that it took."""
    calls = 0

    def evaluate(x, out):
        nonlocal calls
        calls += 1
        with np.errstate(all="ignore"):
            out[:] = fun(x)

    return how(Probe(evaluate, x, **options)), calls


def recover(matrix, fun=None, x=None, dense_rows=(), global_term=False, **options):
    """Check that the pattern is found exactly, but for the dense rows, and return the calls."""
    matrix = sp.csr_array(matrix)
    x = np.zeros(matrix.shape[0]) if x is None else x
    found, calls = detect(fun or (lambda x: matrix @ np.exp(x) - 1), x, **options)
    assert found.dense_rows.tolist() == list(dense_rows)
    assert found.has_global_term == global_term
    kept = sp.diags_array(1.0 - np.isin(np.arange(x.size), dense_rows))
    assert (found.entries != (kept @ matrix != 0)).nnz == 0
    assert found.entries.has_canonical_format
    return calls


def fields(grid, coupling, stacked):
    coupling, nodes = np.array(coupling), sp.eye_array(grid.shape[0])
    terms = [(grid, sp.eye_array(len(coupling))), (nodes, coupling)]
    return sum(sp.kron(*(term[::-1] if stacked else term), format="csr") for term in terms)


def mesh(n, seed=0):
    cells = Delaunay(np.random.default_rng(seed).random((n, 2))).simplices
    return entries(n, cells[:, :, None], cells[:, None, :])


@pytest.mark.parametrize("n", [1000, 100_000])
@pytest.mark.parametrize("widths", [(0, 0), (1, 1), (0, 2), (5, 1)])
def test_a_band_takes_five_calls(n, widths):
    matrix = band(n, *widths)
    assert detect(lambda x: matrix @ np.exp(x), np.zeros(n)) == (widths, 5)


@pytest.mark.parametrize(("n", "widths"), [(160, (1, 1)), (400, (12, 17)), (5000, (150, 90))])
def test_short_and_wide_bands(n, widths):
    matrix = band(n, *widths)
    assert detect(lambda x: matrix @ np.exp(x), np.zeros(n))[0] == widths


@pytest.mark.parametrize("seed", SEEDS)
def test_one_sided_differences_at_the_ends(seed):
    n = 20_000
    matrix = band(n, 1, 1, [(0, 2), (0, 3), (n - 1, n - 3)])
    found, calls = detect(lambda x: matrix @ x, np.zeros(n), seed=seed)
    assert found == (2, 3)
    assert calls <= 35


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("stray", [(0, -1), (-1, 0), (0, 7777), (-1, 12_345)])
def test_a_far_entry_in_an_end_row_never_escapes(stray, seed):
    n = 20_000
    assert recover(band(n, 1, 1, [np.mod(stray, n)]), seed=seed) <= 45


STENCILS = {
    "five points": (lambda: star(150, 131), 18),
    "seven points": (lambda: star(24, 30, 21), 22),
    "nine points": (lambda: box(90, 100), 26),
    "27 points": (lambda: box(18, 20, 17), 60),
    "ring": (lambda: star(20_000, periodic=True), 25),
    "torus": (lambda: star(128, 128, periodic=True), 45),
    "torus in 3-D": (lambda: star(20, 20, 20, periodic=True), 55),
    "torus with corners": (lambda: box(100, 90, periodic=True), 100),
    "interleaved": (lambda: fields(star(70, 60), np.ones((3, 3)), stacked=False), 30),
    "stacked": (lambda: fields(star(70, 60), np.ones((3, 3)), stacked=True), 35),
    "one-way chain": (lambda: fields(star(3000), np.eye(6, k=-1), stacked=True), 25),
    "stacked rings": (lambda: fields(star(5000, periodic=True), np.ones((2, 2)), True), 40),
    "elasticity": (lambda: sp.kron(box(60, 50), np.ones((2, 2)), format="csr"), 55),
}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", STENCILS)
def test_a_stencil_takes_a_few_jacobians(name, seed):
    build, most = STENCILS[name]
    assert recover(build(), seed=seed) <= most


def test_boundary_rows_that_differ():
    m = 80
    node = np.arange(m * m).reshape(m, m)
    inner = np.pad(np.ones((m - 2, m - 2)), 1).ravel()
    edges = entries(m * m, node[:, :1], node[:, :3]) + entries(m * m, node[-1], node[-3:])
    assert recover(sp.diags_array(inner) @ star(m, m) + sp.eye_array(m * m) + edges) <= 50


def test_grids_whose_diagonals_drift():
    x, y = np.indices((90, 90)).reshape(2, -1) - 44.5
    disc = np.hypot(x, y) < 45
    assert recover(star(90, 90)[disc][:, disc]) <= 200
    assert recover(staggered(40)) <= 300


def test_a_mesh_in_random_order():
    assert recover(mesh(10_000)) <= 330


def test_a_network_is_not_priced_by_its_hubs():
    n, rng = 6000, np.random.default_rng(0)
    links = entries(n, np.arange(n), rng.integers(n, size=n))
    links += entries(n, rng.choice(n, (40, 1), replace=False), rng.integers(n, size=(40, 90)))
    assert recover(links + links.T + sp.eye_array(n)) <= 350


@pytest.mark.parametrize("seed", range(12))
def test_unsymmetric_patterns_with_long_rows(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(200, 3000))
    matrix = entries(n, *rng.integers(n, size=(2, 3 * n))) + sp.eye_array(n)
    long = rng.choice(n, (4 * seed, 1), replace=False)
    matrix += entries(n, long, rng.integers(n, size=(long.size, 25)))
    found, _ = detect(lambda x: matrix @ np.exp(x), np.zeros(n))
    missing = ((matrix != 0) > found.entries).nonzero()[0]
    assert np.isin(missing, found.dense_rows).all()
    assert found.entries.nnz <= matrix.nnz


@pytest.mark.parametrize("how", [guess_structure, prove_structure])
@pytest.mark.parametrize("core", [star(5000), star(70, 70), mesh(3000)], ids=["1-D", "2-D", "mesh"])
@pytest.mark.parametrize(
    ("rows", "columns"), [([-1], [-1]), ([0], [0]), ([1234], []), ([], [1234]), ([-2, -1], [-3, 5])]
)
def test_dense_rows_and_columns_are_set_aside(core, rows, columns, how):
    n = core.shape[0]
    every, rows, columns = np.arange(n), *(np.array(k, dtype=int) % n for k in (rows, columns))
    matrix = core + entries(n, rows[:, None], every) + entries(n, every[:, None], columns)
    calls = recover(matrix, dense_rows=rows, how=how)
    assert calls <= (65 if how is guess_structure and n > 3000 else 700)


def test_an_integral_over_the_boundary():
    m = 200
    edge = np.arange(0, m * m, m)
    border = entries(m * m, 777, edge)
    assert recover(star(m, m) + border + border.T, dense_rows=[777]) <= 50


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("core", [star(20_000), star(120, 120)], ids=["1-D", "2-D"])
@pytest.mark.parametrize(
    "term",
    [
        lambda x, core: x.mean() ** 3,
        lambda x, core: 1e-10 * np.exp(x).mean(),
        lambda x, core: np.exp(x) / np.exp(x).mean(),
        lambda x, core: (core @ x - core.sum(axis=1) * x) * np.mean(np.diff(x) ** 2 * 1e6),
        lambda x, core: np.sin(np.arange(x.size)) * x[::2].mean() + x * np.mean(x**2),
        lambda x, core: (np.arange(x.size) < 100) * x.mean(),
    ],
    ids=["mean", "weak", "normalised", "Kirchhoff", "rank two", "in some rows"],
)
def test_the_sparse_part_under_a_global_term(core, term, seed):
    x = np.ones(core.shape[0])
    assert recover(core, lambda x: core @ x + term(x, core), x, global_term=True, seed=seed) <= 80


def test_a_mesh_under_a_global_term():
    core = mesh(3000)
    found, _ = detect(lambda x: core @ x + x.mean(), np.zeros(3000))
    assert found.has_global_term
    assert (found.entries != (core != 0)).nnz < core.nnz / 1000


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: x + 0.1 * x.mean() ** 3 - 1,
        lambda x: x + x.sum(),
        lambda x: x + np.fft.irfft(np.fft.rfft(np.exp(x)) * np.exp(-np.arange(x.size // 2 + 1))),
    ],
)
def test_a_dense_jacobian_is_known_in_a_few_calls(fun):
    assert detect(fun, np.ones(20_000)) == (None, 8)


@pytest.mark.parametrize("seed", SEEDS)
def test_branches_are_all_covered(seed):
    grid, ring = star(60, 60), star(5000, periodic=True)
    laplacian = 5 * sp.eye_array(3600) - (grid != 0)

    def upwind(u):
        flux = np.maximum(u, np.roll(u, 1)) ** 2
        return np.roll(flux, -1) - flux + u

    recover(ring, upwind, np.ones(5000), seed=seed)
    recover(grid, lambda u: np.minimum(100 * (laplacian @ u), u - 1), np.ones(3600), seed=seed)
    recover(grid, lambda u: np.abs(laplacian @ u), np.ones(3600), seed=seed)


def test_upwinding_on_a_mesh():
    graph = mesh(2000)
    i, j = sp.triu(graph, 1).nonzero()

    def fun(u):
        flux = np.maximum(u[i], u[j]) ** 2
        return u + np.bincount(i, flux, u.size) - np.bincount(j, flux, u.size)

    found, _ = detect(fun, np.ones(2000))
    assert (found.entries > (graph != 0)).nnz == 0
    assert found.entries.nnz > 0.99 * graph.nnz


@pytest.mark.parametrize("seed", SEEDS)
def test_single_precision_and_noise(seed):
    matrix, rng = star(100, 100), np.random.default_rng(seed)
    single = matrix.astype(np.float32)
    for fun in (
        lambda x: single @ np.exp(x.astype(np.float32)),
        lambda x: scipy.fft.irfft(scipy.fft.rfft(matrix @ x)) + np.exp(x),
        lambda x: matrix @ x + 1e-7 * rng.standard_normal(x.size),
    ):
        assert recover(matrix, fun, seed=seed) <= 45


def test_a_failure_at_any_one_call():
    matrix = star(30, 34)
    for k in range(recover(matrix)):
        calls = iter(range(10_000))
        recover(matrix, lambda x, k=k, calls=calls: np.nan if next(calls) == k else matrix @ x)


@pytest.mark.parametrize("given", [False, True])
def test_volts_beside_carriers(given):
    """Each unknown moves on its own scale, be that its value or the one given for it."""
    matrix = fields(star(2000), np.ones((3, 3)), stacked=True)
    units = np.repeat([1e-9, 0.025, 1e18], 2000)
    seen = []

    def fun(x):
        seen.append(np.abs(x / units).max())
        return matrix @ np.exp(x / units)

    recover(matrix, fun, 0 * units if given else units, scales=units if given else None)
    assert max(seen) < 1.6


def test_an_unknown_that_is_zero_but_for_rounding():
    matrix = star(50, 50)
    wave = np.sin(np.linspace(0, 7 * np.pi, 50))
    recover(matrix, x=np.outer(wave, wave).ravel())


def test_a_dense_column_costs_one_colour():
    n = 100 * 100
    assert colour_columns(star(100, 100) + entries(n, np.arange(n), 5000)).max() + 1 <= 7
    core = sp.block_array([[star(100, 100), np.ones((n, 1))]], format="csr")
    assert colour_columns(core).max() + 1 == 6


def test_a_dense_row_beside_rows_that_hardly_respond():
    """The first trials show no diagonal from which to explain the row that changes."""
    problem = problems.get("penalty-1", 2000)
    result = snl.solve(problem.fun, problem.x0, inplace=True)
    assert result.success and np.allclose(result.x, 1, rtol=1e-7)


def test_terms_that_cancel_do_not_prolong_the_guess():
    """As in a finite element, a row reads some unknowns only through its rounding errors."""
    n, rng = 2000, np.random.default_rng(0)
    real, void = (entries(n, np.arange(n).repeat(3), rng.integers(n, size=3 * n)) for _ in range(2))
    real, calls = real + real.T + sp.eye_array(n), []

    def evaluate(x, out):
        calls.append(1)
        out[:] = (real @ x + void @ x**2) - void @ x**2

    found = guess_structure(Probe(evaluate, np.zeros(n)))
    assert (found.entries != (real != 0)).nnz == 0 and len(calls) < 300
