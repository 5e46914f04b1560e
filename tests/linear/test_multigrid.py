import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.linalg import LinAlgError, norm
from pyamg.gallery import diffusion_stencil_2d, linear_elasticity, poisson, stencil_grid
from scipy.sparse.linalg import aslinearoperator, cg, gmres, spsolve
from scipy.spatial import Delaunay

from sparsenleq.core import threads
from sparsenleq.linear.preconditioners.multigrid.cycle import Multigrid
from sparsenleq.linear.preconditioners.multigrid.smoother import GaussSeidel
from sparsenleq.linear.preconditioners.multigrid.stencil_smoother import smoother_for
from tests.linear.matrices import stokes


def random(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def diagonal(values):
    return sp.diags_array(np.ravel(values).astype(float))


def laplacian(*shape):
    return sp.csr_array(poisson(shape, format="csr"))


def graph_laplacian(i, j, weights, n):
    edges = sp.csr_array((weights, (i, j)), shape=(n, n))
    return diagonal((edges + edges.T).sum(axis=1)) - edges - edges.T


def neumann(k):
    """-div(k grad u) on the cells of a square, with no flux through its sides."""
    cells = np.arange(k.size).reshape(k.shape)
    i, j = np.r_[cells[1:].flat, cells[:, 1:].flat], np.r_[cells[:-1].flat, cells[:, :-1].flat]
    return graph_laplacian(i, j, 2 / (1 / k.flat[i] + 1 / k.flat[j]), k.size)


def jumps(m, contrast=1e4):
    blocks = contrast ** (random((m // 10, m // 10)) > 0)
    k = np.kron(blocks, np.ones((10, 10)))
    return neumann(k) + diagonal(k.ravel() * (np.arange(m * m) < m))


def anisotropic(m, angle=0.0):
    return stencil_grid(diffusion_stencil_2d(1e-3, angle, "FE"), (m, m), format="csr")


def convection(m, swirl=True):
    """Upwind differences at a Peclet number of 1000."""
    x, y = np.pi * np.mgrid[1 : m + 1, 1 : m + 1] / (m + 1)
    u, v = (np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y)) if swirl else (0 * x - 1, 0 * x - 0.1)
    I = sp.eye_array(m)
    back = I - sp.eye_array(m, k=-1)
    A = 1e-3 * m * laplacian(m, m)
    for speed, D in [(u, sp.kron(back, I)), (v, sp.kron(I, back))]:
        A = A + diagonal(np.maximum(speed, 0)) @ D + diagonal(np.maximum(-speed, 0)) @ D.T
    return A


def triangles(m):
    """Linear elements on random points, in random order."""
    points = np.random.default_rng(0).random((m * m, 2))
    cells = Delaunay(points).simplices
    corners = np.dstack([np.ones(cells.shape), points[cells]])
    gradients = np.linalg.inv(corners)[:, 1:]
    local = np.einsum("eki,ekj,e->eij", gradients, gradients, abs(np.linalg.det(corners)))
    where = np.repeat(cells, 3, axis=1).ravel(), np.tile(cells, 3).ravel()
    inside = np.flatnonzero(abs(points - 0.5).max(axis=1) < 0.45)
    return sp.csr_array((local.ravel(), where))[inside][:, inside]


def reordered(A, shape):
    order = np.arange(A.shape[0]).reshape(shape).T.ravel()
    return sp.csr_array(A)[order][:, order]


def brusselator(m, diffusion=10.0):
    ring = 2 * sp.eye_array(m) - sum(sp.eye_array(m, k=k) for k in (1, -1, m - 1, 1 - m))
    L = -diffusion * (m - 1) ** 2 * sp.kronsum(ring, ring)
    x, y = np.mgrid[:m, :m] / (m - 1)
    u, v = 22 * (y * (1 - y)) ** 1.5, 27 * (x * (1 - x)) ** 1.5
    uv, uu = 2 * u * v, diagonal(u * u)
    return sp.block_array([[L + diagonal(uv - 4.4), uu], [diagonal(3.4 - uv), L - uu]])


def identity_rows(m):
    inside = np.pad(np.ones((m - 2, m - 2)), 1)
    return diagonal(1 - inside) - diagonal(m * m * inside) @ laplacian(m, m)


def quasi_definite(m):
    L, I = laplacian(m, m), 0.01 * sp.eye_array(m * m)
    return sp.block_array([[L, I], [I, -L]])


def mixed_form(m):
    """Cahn and Hilliard's: each field is diffused by the equation of the other."""
    L, I = m * m * laplacian(m, m), sp.eye_array(m * m)
    return sp.block_array([[I, 1e-2 * L], [-1e-2 * L - I, I]])


def differenced(A):
    """With the errors of finite differences: noise, explicit zeros and spurious entries."""
    A, n = sp.coo_array(A), A.shape[0]
    rows, columns = np.random.default_rng(1).integers(n, size=(2, n // 10))
    spurious = 1e-9 * random(rows.size) * (rows % 2)
    data = np.r_[A.data * (1 + 1e-7 * random(A.nnz)), spurious]
    return sp.csr_array((data, (np.r_[A.row, rows], np.r_[A.col, columns])))


def iterations(A, method=gmres):
    """How many reduce the residual, in the units of x, by eight digits."""
    A = sp.csr_array(A)
    M, steps = Multigrid(A), []
    b, options = 1 + random(A.shape[0]), {"rtol": 1e-8, "callback": steps.append}
    if method is cg:
        _, failed = cg(A, A.diagonal() * b, M=M, maxiter=60, **options)
    else:
        D = A.diagonal()
        AM = aslinearoperator(diagonal(1 / D) @ A) @ M @ aslinearoperator(diagonal(D))
        _, failed = gmres(AM, b, restart=60, maxiter=1, callback_type="pr_norm", **options)
    assert not failed
    return len(steps)


KINDS = {
    "1-D": (lambda m: laplacian(m * m), cg, 14),
    "2-D": (lambda m: differenced(laplacian(m, m)), cg, 15),
    "3-D": (lambda m: laplacian(m // 5, m // 5, m // 5), cg, 14),
    "negative": (lambda m: -laplacian(m, m), cg, 14),
    "anisotropic": (anisotropic, cg, 18),
    "rotated": (lambda m: anisotropic(m, 0.5), cg, 24),
    "jumps": (jumps, cg, 18),
    "triangles": (triangles, cg, 26),
    "elasticity": (lambda m: linear_elasticity((m // 2, m // 2))[0], cg, 20),
    "stacked elasticity": (
        lambda m: reordered(linear_elasticity((m // 2, m // 2))[0], (-1, 2)),
        cg,
        20,
    ),
    "swirl": (convection, gmres, 25),
    "wind against the numbering": (lambda m: convection(m, swirl=False), gmres, 25),
    "identity rows": (identity_rows, gmres, 14),
    "quasi-definite": (quasi_definite, gmres, 16),
    "brusselator": (brusselator, gmres, 16),
    "interleaved brusselator": (lambda m: reordered(brusselator(m), (2, -1)), gmres, 16),
}


@pytest.mark.parametrize("kind", KINDS)
def test_iterations_stay_level_under_refinement(kind):
    build, method, most = KINDS[kind]
    coarse, fine = (iterations(build(m), method) for m in (90, 360 if "D" in kind else 240))
    assert max(coarse, fine) <= most
    assert fine <= coarse + 6


@pytest.mark.parametrize("kind", KINDS)
def test_solution_matches_a_direct_solve(kind):
    A = sp.csr_array(KINDS[kind][0](90))
    M, b = Multigrid(A), random(A.shape[0])
    assert len(M.sizes) > 1
    y, _ = gmres(aslinearoperator(A) @ M, b, rtol=1e-11, restart=50, maxiter=1)
    exact = spsolve(A.tocsc(), b)
    assert norm(M @ y - exact) < 1e-6 * norm(exact)


@pytest.mark.parametrize(
    "build",
    [stokes, lambda m: stokes(m, 20 / m), mixed_form, lambda m: reordered(mixed_form(m), (2, -1))],
)
def test_saddle_points_and_mixed_forms(build):
    counts = []
    for m in (60, 180):
        A, steps = sp.csr_array(build(m)), []
        M, root = Multigrid(A), random(A.shape[0])
        options = {"callback": steps.append, "callback_type": "pr_norm"}
        y, _ = gmres(
            aslinearoperator(A) @ M, A @ root, rtol=1e-10, restart=80, maxiter=1, **options
        )
        assert norm(M @ y - root) < 1e-4 * norm(root) and M.sizes[-1] < A.shape[0] / 5
        counts.append(len(steps))
    assert counts[1] <= min(counts[0] + 12, 55)


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("build", [convection, lambda m: laplacian(m, 16, 9), quasi_definite])
def test_sweeps_by_diagonals_are_those_by_rows(build, count, monkeypatch):
    monkeypatch.setattr(threads, "count", lambda: count)
    A = sp.csr_array(build(260))
    A = sp.csr_array(diagonal(np.sign(A.diagonal())) @ A).sorted_indices()
    n, results = A.shape[0], []
    for kind in (GaussSeidel, smoother_for):
        smoother = kind(A, 1 + random(n) ** 2, np.zeros(n, np.int8), np.float64)
        x, r, y = np.full((3, n), np.nan)
        smoother.down(random(n, 1), x, r)
        smoother.up(random(n, 1), x, y)
        results.append([x, r, y])
    assert type(smoother) is not GaussSeidel
    np.testing.assert_allclose(*results, atol=1e-11)


@pytest.mark.parametrize("kind", [GaussSeidel, smoother_for])
def test_stacked_fields_are_swept_one_after_another_on_all_threads(kind, monkeypatch):
    """Each field has three parts that touch no other, so the cuts change nothing."""
    monkeypatch.setattr(threads, "count", lambda: 3)
    field = sp.block_diag([convection(170)] * 3)
    field = diagonal(4 / field.diagonal()) @ field
    field += 4 * (same := sp.eye_array(field.shape[0]))
    A = sp.block_array([[field, 2 * same], [-same, field]], format="csr").sorted_indices()
    n = A.shape[0]
    smoother = kind(A, np.ones(n), np.repeat(np.int8([0, 1]), n // 2), np.float64)
    assert list(map(len, smoother._stages)) == [3, 3]
    assert (type(smoother) is GaussSeidel) == (kind is GaussSeidel)
    b, (x, r, y) = random(n), np.full((3, n), np.nan)
    smoother.down(b, x, r)
    smoother.up(b, x, y)
    np.testing.assert_allclose(sp.tril(A) @ x, b, atol=1e-12)
    np.testing.assert_allclose(r, b - A @ x, atol=1e-12)
    np.testing.assert_allclose(sp.triu(A) @ y + sp.tril(A, -1) @ x, b, atol=1e-12)


@pytest.mark.parametrize("build", [jumps, triangles, quasi_definite, lambda m: -anisotropic(m)])
def test_cycle_is_linear_and_symmetric(build):
    A = sp.csr_array(build(240))  # large enough for threads
    M, u, v = Multigrid(A), random(A.shape[0], 1), random(A.shape[0], 2)
    Mu, Mv = M @ u, M @ v
    assert norm(M @ (u + 3 * v) - Mu - 3 * Mv) < 1e-12 * norm(Mv)
    assert abs(v @ Mu - u @ Mv) < 1e-6 * norm(u) * norm(Mv)
    if build is not quasi_definite:
        assert np.sign(u @ Mu) == np.sign(A[0, 0])


@pytest.mark.parametrize("factor", [1e-20, -1.0, 1e20, -1e150])
def test_cycle_scales_with_the_matrix_and_the_vector(factor):
    A, b = laplacian(100, 100), random(10_000)
    expected = Multigrid(A) @ b
    M = Multigrid(factor * A)
    assert norm(factor * (M @ b) - expected) < 1e-5 * norm(expected)
    assert norm(M @ (factor * b) - expected) < 1e-5 * norm(expected)


@pytest.mark.parametrize(
    "build", [lambda m: jumps(m, 200.0), triangles, anisotropic, identity_rows, convection]
)
def test_rows_may_have_any_scale_and_sign(build):
    A = build(120)
    scales = 10 ** (3 * random(A.shape[0], 1)) * np.sign(random(A.shape[0], 2))
    assert iterations(diagonal(scales) @ A) <= iterations(A) + 3


def test_strong_reaction_ends_the_coarsening_early():
    assert iterations(brusselator(120, diffusion=0.02)) <= 25


def test_singular_matrix_with_a_consistent_right_hand_side():
    A, b = sp.csr_array(neumann(np.ones((100, 100)))), random(10_000)
    assert cg(A, b - b.mean(), M=Multigrid(A), rtol=1e-8, maxiter=20)[1] == 0


def test_precision_follows_the_condition():
    assert Multigrid(laplacian(100, 100)).precision == "float32"
    assert Multigrid(sp.csr_array(jumps(100, 1e10))).precision == "float64"


def test_smoothing_alone_serves_a_dominant_diagonal():
    A = laplacian(150, 150) + 50 * sp.eye_array(150**2)
    assert Multigrid(sp.csr_array(A)).sizes == [150**2]
    assert iterations(A, cg) <= 4
    assert iterations(diagonal(random(30_000))) == 1


def test_a_dense_row_and_column_do_not_fill_the_coarse_levels():
    n = 120**2
    hub = graph_laplacian(np.arange(1, n), np.zeros(n - 1, int), np.ones(n - 1), n)
    assert Multigrid(sp.csr_array(laplacian(120, 120) + hub)).complexity < 2


@pytest.mark.parametrize("n", [1, 2, 50])
def test_a_small_matrix_is_inverted(n):
    A, b = random((n, n)), random(n, 1)
    np.testing.assert_allclose(A @ (Multigrid(sp.csr_array(A)) @ b), b, atol=1e-9)


@pytest.mark.parametrize("count", [1, 7])
def test_any_number_of_threads(count, monkeypatch):
    monkeypatch.setattr(threads, "count", lambda: count)
    monkeypatch.setattr(threads, "GRAIN", 1000)
    assert iterations(laplacian(120, 120), cg) <= 15
    assert iterations(triangles(120), cg) <= 28


def test_results_repeat_and_nothing_else_is_touched():
    A, b = differenced(laplacian(240, 240)), random(240**2)
    A.indices, A.indptr = A.indices.astype(np.int64), A.indptr.astype(np.int64)
    original, state = A.copy(), np.random.get_state()  # noqa: NPY002
    first, second = Multigrid(A), Multigrid(A)
    np.testing.assert_equal(np.random.get_state(), state)  # noqa: NPY002
    np.testing.assert_equal((A.data, A.indices), (original.data, original.indices))

    expected, out = first @ b, np.full_like(b, np.nan)
    A.data[:], A.indices[:] = np.nan, 0
    second.apply(np.full_like(b, np.nan), out)
    second.apply(b, out)
    np.testing.assert_array_equal(out, expected)
    np.testing.assert_array_equal(b, random(240**2))


def test_refusals():
    L, I = laplacian(150, 150), sp.eye_array(150**2)
    for A, reason in [
        (sp.block_diag([L, 0 * I]), "zero in row 22500"),
        (L * np.inf, "not finite"),
        (abs(L), "cannot coarsen"),
        (L - 3 * I, "cannot coarsen"),
    ]:
        with pytest.raises(LinAlgError, match=reason):
            Multigrid(sp.csr_array(A))
    with pytest.raises(ValueError, match="square"):
        Multigrid(L[:10])
    with pytest.raises(ValueError, match="length 22500"):
        Multigrid(L).apply(np.ones(3), np.ones(3))


def test_repr():
    text = repr(Multigrid(laplacian(100, 100)))
    assert text.startswith("<Multigrid: 10000 > ")
    assert "operator complexity 1." in text


def test_importing_does_not_import_pyamg():
    code = "import sys, sparsenleq; sys.exit('pyamg' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
