"""What "auto" chooses for a sequence of matrices, judged by the error in x and by counts."""

import numpy as np
import pytest
from scipy import sparse

from sparsenleq.linear.direct import solver as direct
from sparsenleq.linear.matrices import Sparse
from sparsenleq.linear.operator import Products
from tests.linear.matrices import bordered, csr, error, laplacian, solver_for, stokes


@pytest.fixture
def factorisations(monkeypatch):
    made, original = [], direct.SparseLU
    monkeypatch.setattr(direct, "SparseLU", lambda *args: made.append(1) or original(*args))
    return made


def test_old_factors_serve_until_the_matrix_has_moved_away(factorisations):
    solver = solver_for(stokes(64).shape[0])
    for wind in (0.0, 0.001, 0.002):
        assert error(solver, Sparse(stokes(64, wind)), 1e-8) < 1e-5
    assert len(factorisations) == 1 and 0 < solver.iterations < 15
    before = solver.iterations
    assert error(solver, Sparse(stokes(64, 1.5)), 1e-8) < 1e-9
    assert len(factorisations) == 2 and solver.iterations - before < 6
    assert error(solver, Sparse(stokes(64, 1.501)), transpose=True) < 1e-9


def test_multigrid_is_tried_again_when_the_matrix_has_changed():
    A = laplacian(150, 150)
    indefinite, solver = csr(A - 1.3 * sparse.eye_array(150**2)), solver_for(150**2)
    assert error(solver, Sparse(indefinite)) < 1e-8 and solver.name == "direct"
    before = solver.iterations
    assert error(solver, Sparse(1.01 * indefinite), 1e-6) < 1e-5
    assert solver.name == "direct" and solver.iterations - before < 5
    assert error(solver, Sparse(A)) < 1e-6 and solver.preconditioner == "amg"


@pytest.mark.parametrize("ends", [1.0, 2.0])
@pytest.mark.parametrize("width", [1, 2])
def test_multigrid_works_inside_a_border(ends, width):
    B = np.random.default_rng(0).uniform(0, 1, (width, 150**2)) / 150
    A = bordered(laplacian(150, 150, ends=ends), B)
    for transpose in (False, True):
        solver = solver_for(A.shape[0])
        assert error(solver, Sparse(A), 1e-8, transpose=transpose) < 1e-4
        assert solver.preconditioner == "amg" and solver.iterations < 30


@pytest.mark.parametrize("m", [30, 150])
@pytest.mark.parametrize("ends", [1.0, 2.0])
def test_entries_may_differ_from_the_operator_by_low_rank(m, ends):
    A = laplacian(m, m, ends=ends)
    J = Products(m * m, lambda v, out: np.add(A @ v, v.mean(), out=out), None, lambda: Sparse(A))
    root, x = np.random.default_rng(0).uniform(1, 2, m * m), np.empty(m * m)
    (solver := solver_for(m * m)).set_up(J)
    assert solver.solve(J @ root, x, 1e-8) <= 1e-8 and solver.iterations < 40
    assert np.abs(x - root).max() < 1e-4
