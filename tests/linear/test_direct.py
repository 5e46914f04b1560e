"""Matching, ordering, hidden bands and borders, against dense arithmetic and known solutions."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from sparsenleq.linear.bordered import Bordered
from sparsenleq.linear.direct import bordered_lu, ordering, sparse_lu
from sparsenleq.linear.direct.hidden_band import find_band
from sparsenleq.linear.direct.matching import match
from sparsenleq.linear.direct.sparse_lu import Analysis, SparseLU
from sparsenleq.linear.graph import adjacency
from sparsenleq.linear.matrices import Band, Dense, Sparse, bandwidth
from tests.linear.matrices import bordered, csr, error, laplacian, ring, solver_for, stokes


def direct(A):
    return solver_for(A.shape[0], linear_solver="direct")


def random_sparse(rng, n, density):
    return rng.normal(size=(n, n)) * (rng.random((n, n)) < density)


@pytest.mark.parametrize("seed", range(10))
def test_the_matching_is_optimal_and_its_scaling_makes_it_dominant(seed):
    rng, n = np.random.default_rng(seed), 60
    A = random_sparse(rng, n, 0.08) + np.eye(n)[rng.permutation(n)]
    A *= 10.0 ** rng.uniform(-20, 20, (n, n))
    columns, exponents = match(csr(A))
    costs = np.where(A != 0, -np.frexp(A)[1], 1e6)
    assert sorted(columns) == list(range(n))
    assert costs[range(n), columns].sum() == costs[linear_sum_assignment(costs)].sum()
    scaled = np.abs(np.ldexp(A, exponents))
    assert (2 * scaled[range(n), columns] > scaled.max(axis=1)).all()


@pytest.mark.parametrize("seed", range(10))
def test_the_count_is_that_of_elimination(seed):
    rng, n = np.random.default_rng(seed), 50
    graph, order = adjacency(csr(random_sparse(rng, n, 0.005 * (seed + 1)))), rng.permutation(n)
    filled = graph.toarray()[np.ix_(order, order)] | np.eye(n, dtype=bool)
    for k in range(n):
        filled[k:, k:] |= np.outer(filled[k:, k], filled[k, k:])
    assert ordering.counted(graph, order).entries == filled.sum()


@pytest.mark.parametrize("A", [laplacian(14, 14, 14), stokes(24), stokes(24, 1.0)])
def test_the_factors_are_as_counted_and_a_pattern_is_ordered_once(A, monkeypatch):
    monkeypatch.setattr(sparse_lu, "_BLOCKS_PAY", 0)
    analysis = Analysis()
    factors = SparseLU(A, analysis)._lu
    entries = factors.L.nnz + factors.U.nnz - A.shape[0]
    assert 0.6 < entries / analysis.ordering.entries < 1.1
    assert entries < 0.8 * sparse.linalg.splu(A.tocsc()).nnz
    monkeypatch.delattr(sparse_lu, "fill_reducing")
    SparseLU(3 * A, analysis)


def random_banded(rng, n, width, kind):
    A = np.triu(np.tril(rng.normal(size=(n, n)), width), -width)
    if kind == "hollow":
        np.fill_diagonal(A, 0.0)
    if kind == "faint":  # entries that must not become pivots, however they are scaled
        A *= np.where(rng.random((n, n)) < 0.4, 1e-13, 1.0)
    if kind == "hollow" or kind == "faint":
        A += np.kron(np.eye(n // 2), [[0, 6.0], [6.0, 0]]) * width
    return csr(A + 6 * width * np.eye(n) * (kind == "dominant"))


STORAGES = {
    "dense": lambda A: Dense(A.toarray()),
    "band": lambda A: Band.of(A, *bandwidth(A)),
    "sparse": Sparse,
}


@pytest.mark.parametrize("kind", ["dominant", "hollow", "faint"])
@pytest.mark.parametrize("width", [1, 3, 14])
@pytest.mark.parametrize("storage", [*STORAGES, "scattered"])
def test_pivoting_does_not_depend_on_units(storage, width, kind):
    rng, n = np.random.default_rng(width), 120
    A, solver = random_banded(rng, n, width, kind), solver_for(n, linear_solver="direct")
    if storage == "scattered":
        A = csr(A + 0.3 * random_sparse(rng, n, 0.02))[rng.permutation(n)]
    for _ in range(3):
        rows, units = 10.0 ** rng.uniform(-20, 20, (2, n))
        J = STORAGES.get(storage, Sparse)(A).scaled(rows, 1 / units)
        assert error(solver, J, units=units) < 1e-10


def test_an_unstable_factorisation_is_replaced(monkeypatch):
    monkeypatch.setattr(sparse_lu, "_CANCELLED", 0.0)
    rng = np.random.default_rng(0)
    A = csr(sparse.kron(laplacian(12, 12) != 0, np.ones((2, 2))))
    A = csr(A + sparse.kron(laplacian(12, 12), np.eye(2)))
    A.data = rng.choice([-1.0, 1.0], A.nnz) * (1 + 1e-15 * rng.normal(size=A.nnz))
    lu, x = SparseLU(A, Analysis()), np.empty(288)
    lu.solve(A @ np.ones(288), x)
    assert not lu._is_static and np.abs(x - 1).max() < 1e-10


def singular_matrices():
    A, n = laplacian(30, 30).tolil(), 900
    for rows, columns in ((7, slice(None)), (slice(None), 7), (slice(0, 3), slice(2, None))):
        B = A.copy()
        B[rows, columns] = 0
        yield csr(B)
    A[[8]] = A[[7]]
    yield csr(A)
    yield bordered(laplacian(30, 30), np.ones((2, n)))
    yield csr((n, n))


@pytest.mark.parametrize("A", list(singular_matrices()))
def test_a_singular_matrix_is_reported(A):
    (solver := direct(A)).set_up(Sparse(A))
    b = np.random.default_rng(0).normal(size=A.shape[0])
    assert solver.solve(b, np.empty_like(b), 0.1) == np.inf


def fields_on(line, count):
    coupling = np.random.default_rng(0).normal(size=(count, count)) + 3 * count * np.eye(count)
    return csr(sparse.kronsum(line, coupling))


SHUFFLE = np.random.default_rng(0).permutation(500)
HIDDEN_BANDS = {
    "ring": (ring(501), 2),
    "fields": (fields_on(laplacian(200), 10), 10),
    "fields on a ring": (fields_on(ring(200), 3), 6),
    "shuffled": (csr(laplacian(500)[SHUFFLE][:, SHUFFLE]), 1),
}


def test_boundary_rows_that_stand_last_are_sorted_into_the_band():
    rng, n = np.random.default_rng(0), 600
    A = csr(random_banded(rng, n, 3, "dominant"))[np.r_[2:n, 0, 1]]
    assert find_band(A)[2:] == (3, 3)
    assert error(solver_for(n, linear_solver="direct"), Sparse(A)) < 1e-12


@pytest.mark.parametrize("name", HIDDEN_BANDS)
def test_hidden_band(name):
    A, width = HIDDEN_BANDS[name]
    assert find_band(A)[2:] == (width, width)
    assert error(direct(A), Sparse(A)) < 1e-10
    assert error(direct(A), Sparse(A), transpose=True) < 1e-10


def test_a_grid_is_no_band():
    assert find_band(laplacian(40, 40)) is None


def at_a_fold(*shape):
    """A Laplacian less its least eigenvalue."""
    least = sum(2 - 2 * np.cos(np.pi / (m + 1)) for m in shape)
    return csr(laplacian(*shape) - least * sparse.eye_array(np.prod(shape)))


CORES = {
    "grid": laplacian(30, 30),
    "Neumann line": laplacian(900, ends=1.0),
    "Neumann grid": laplacian(30, 30, ends=1.0),
    "fold on a line": at_a_fold(900),
    "fold on a grid": at_a_fold(30, 30),
    "zero row": csr(sparse.diags_array(np.arange(900.0))),
}


@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("name", CORES)
def test_a_border_is_eliminated_stably(name, width, monkeypatch):
    monkeypatch.delattr(bordered_lu, "SparseLU")
    B, C = np.random.default_rng(1).uniform(0, 1, (2, width, 900))
    A, core = bordered(CORES[name], B, C), CORES[name]
    core = Band.of(core, 1, 1) if "line" in name else Sparse(core)
    for J in (Sparse(A), Bordered(core, B, C, np.zeros((width, width)))):
        assert error(direct(A), J) < 1e-8
        assert error(direct(A), J, transpose=True) < 1e-8


@pytest.mark.parametrize(("row", "column"), [(0, 0), (0, 900), (450, 17)])
def test_a_border_may_lie_anywhere(row, column, monkeypatch):
    monkeypatch.delattr(sparse_lu, "fill_reducing")  # the core is found to be a band
    A = bordered(CORES["Neumann line"], np.ones(900))
    rows, columns = (np.insert(np.arange(900), at, 900) for at in (row, column))
    assert error(direct(A), Sparse(csr(A[rows][:, columns]))) < 1e-8


def test_bordered_arithmetic():
    rng = np.random.default_rng(0)
    J = Bordered(Sparse(ring(9)), *rng.normal(size=(2, 2, 9)), rng.normal(size=(2, 2)))
    A, (r, c, v) = J.tocsr().toarray(), rng.normal(size=(3, 11))
    np.testing.assert_allclose(J.T @ v, v @ A)
    np.testing.assert_allclose(J.transposed() @ v, v @ A)
    np.testing.assert_allclose(J.shifted(r) @ v, A @ v + r * v)
    np.testing.assert_allclose(J.scaled(r, c) @ v, r * (A @ (c * v)))
