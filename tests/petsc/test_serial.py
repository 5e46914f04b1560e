"""`PETScSolver` in one process."""

import gc
import pickle

import numpy as np
import pytest
from scipy import sparse

import sparsenleq as snl
from sparsenleq.core.vectors import Space
from sparsenleq.linear.matrices import Sparse
from sparsenleq.linear.petsc import ksp, matrices
from tests.systems import Cubic, laplacian

PETSc = pytest.importorskip("petsc4py.PETSc")
GRID = Cubic(laplacian(40), c=0.01)


def solve(system=GRID, **options):
    return snl.solve(system, system.x0, linear_solver=snl.PETScSolver(**options))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"pc_type": "hypre", "ksp_type": "cg", "pc_hypre_boomeramg_no_CF": True},
        {"pc_type": "gamg", "ksp_rtol": 1e-9, "pc_gamg_threshold": [0.01, 0.0]},
        {"pc_type": "lu", "ksp_type": "preonly"},
        {"pc_type": "hypre", "ksp_type": "preonly"},
        {"pc_type": "jacobi", "ksp_type": "minres"},
        {"pc_type": "bjacobi", "sub_pc_type": "lu", "ksp_pc_side": "left"},
    ],
    ids=str,
)
def test_the_root_is_found(options):
    result = solve(**options)
    assert result.success and result.linear_solver == "petsc"
    assert result.preconditioner == options.get("pc_type", "ilu")
    np.testing.assert_allclose(result.x, GRID.root, atol=1e-8)


def test_auto_leaves_petsc_alone_in_serial():
    assert GRID.solve().linear_solver != "petsc"


def test_the_preconditioner_outlives_a_step_and_a_solve(monkeypatch):
    built, build = [], ksp.KSP._build
    monkeypatch.setattr(ksp.KSP, "_build", lambda self: built.append(1) or build(self))
    solver = snl.Solver(GRID, linear_solver=snl.PETScSolver(pc_type="hypre"))
    results = [solver.solve(GRID.x0), solver.solve(GRID.root + 0.1)]
    assert all(result.success and result.njev > 1 for result in results) and len(built) == 1


def test_a_matrix_is_not_copied():
    A = sparse.csr_array(GRID.A, dtype=float, copy=True)
    shared = matrices.stored(PETSc, PETSc.COMM_SELF, Space(GRID.n), Sparse(A))
    A.data[0] = 17.0
    assert shared[0, 0] == 17.0


def test_options_stay_under_their_prefix_and_objects_are_freed(monkeypatch):
    made, start = [], ksp.KSP.__init__
    monkeypatch.setattr(ksp.KSP, "__init__", lambda self, *a: start(self, *a) or made.append(self))
    PETSc.Options()["pc_type"] = "none"
    assert solve(ksp_type="cg").preconditioner == "ilu"
    assert not any(thing.handle for thing in (made[0]._ksp, *made[0]._matrices))
    snl.Solver(GRID, linear_solver=snl.PETScSolver(pc_type="sor")).solve(GRID.x0)
    made.clear()
    gc.collect()
    assert PETSc.Options().getAll() == {"pc_type": "none"}
    del PETSc.Options()["pc_type"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"pc_typ": "lu"}, "did not use the option pc_typ;"),
        ({"pc_type": "jacobi", "pc_factor_levels": 2}, "did not use the option pc_factor_levels"),
        ({"pc_type": "hyper"}, "hyper"),
        ({"ksp_max_it": "many"}, "many"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        solve(**options)


def test_bad_arguments():
    with pytest.raises(TypeError, match="pc_type must be a string"):
        snl.PETScSolver(pc_type=object())
    with pytest.raises(ValueError, match="own option pc_type"):
        snl.solve(GRID, GRID.x0, linear_solver=snl.PETScSolver(), preconditioner="amg")


def test_a_failure_gives_the_reason_of_petsc():
    starved = snl.PETScSolver(pc_type="none", ksp_max_it=1)
    result = snl.solve(GRID, GRID.x0, method="newton", linear_solver=starved, max_iter=3)
    assert not result.success and "DIVERGED_" in result.message


def test_an_adjoint_solve():
    A = sparse.csr_array(GRID.A + 0.3 * sparse.eye_array(GRID.n, k=1) + sparse.eye_array(GRID.n))
    w, solver = 2 + np.cos(np.arange(GRID.n)), pickle.loads(pickle.dumps(snl.PETScSolver()))
    x = sparse.linalg.spsolve(A, np.ones(GRID.n))
    dx_dp = snl.sensitivity(lambda x, p: A @ x - p, x, np.ones(1), linear_solver=solver)
    np.testing.assert_allclose(dx_dp.T @ w, w @ x, rtol=1e-6)
