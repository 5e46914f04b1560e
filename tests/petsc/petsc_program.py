"""Run under mpiexec by test_across_ranks.py. Rank 0 prints what every rank saw, as JSON."""

import json
import sys
import time

import numpy as np
from petsc4py import PETSc
from scipy import sparse

import sparsenleq as snl
from bench.models import build
from sparsenleq import problems
from tests.mpi.slices import LAST, comm, compare, distributed, my_slice
from tests.systems import Cubic, laplacian


def plain_calls():
    for name, n, unit in [
        ("bratu-2d", 400**2, 400),
        ("bratu-3d", 40**3, 40**2),
        ("brusselator", 2 * 64**2, 2 * 64),
    ]:
        p = problems.get(name, n)

        def fun(x, p=p):
            p.fun(x, out := np.empty(x.size), *p.args)
            return out

        yield name, compare(fun, p.x0, unit=unit)
    A, D = laplacian(40), sparse.diags_array([1.0, -1.0], offsets=[0, -1], shape=(1600, 1600))
    yield "symmetric at first", compare(lambda u: A @ u + 4 * u * (D @ u) - 0.01, np.zeros(1600))
    flow = build("navier_stokes", 16)
    yield "saddle point", compare(flow.fun, flow.x0)
    waves = Cubic(sparse.csr_array(laplacian(40) - 1.3 * sparse.eye_array(1600)), c=1e-3)
    yield "indefinite", compare(waves, waves.root + 0.01)


def named():
    grid, band = Cubic(laplacian(30), c=0.1), Cubic.banded(200, (0.5, -1, 6, -2), (-2, -1, 0, 1))
    lu = snl.PETScSolver(ksp_type="preonly", pc_type="lu", pc_factor_mat_solver_type="mumps")
    hypre, mine = snl.PETScSolver(pc_type="hypre"), my_slice(grid.n)
    A = sparse.csr_array(grid.A)
    yield "defaults", compare(grid, grid.x0, {}, linear_solver=snl.PETScSolver())
    yield "mumps", compare(grid, grid.x0, {}, linear_solver=lu, jac=distributed(grid.jac, grid.n))
    yield "band", compare(band, band.x0, {}, linear_solver=lu, bandwidth=(2, 1))
    yield "rows", compare(grid, grid.x0, {}, linear_solver=hypre, sparsity=A[mine])
    yield "block", compare(grid, grid.x0, {}, linear_solver=hypre, sparsity=A[mine][:, mine])
    jvp = distributed(grid.jvp, grid.n)
    yield "shell", compare(grid, grid.x0, {}, linear_solver=snl.PETScSolver(), jvp=jvp)


def faults():
    """Each strikes on the last rank, in a product that PETSc has asked for."""
    grid = Cubic(laplacian(20), c=0.1)
    fun, jvp = distributed(grid, grid.n), distributed(grid.jvp, grid.n)

    def failing(fault):
        calls = []

        def product(x, v):
            calls.append(Jv := jvp(x, v))
            return fault(Jv) if LAST and len(calls) == 3 else Jv

        return product

    for name, change in {
        "subclass of comm": {"comm": type("Mine", (type(comm),), {})(comm)},
        "exception": {"jvp": failing(lambda Jv: {}[1])},
        "nan": {"jvp": failing(lambda Jv: Jv * np.nan)},
        "time": {"jvp": failing(lambda Jv: time.sleep(1.1) or Jv), "max_time": 1 if LAST else 99},
        "unused option": {"linear_solver": snl.PETScSolver(pc_typo="hypre")},
        "unknown type": {"linear_solver": snl.PETScSolver(pc_type="hyper")},
        "different options": {"linear_solver": snl.PETScSolver(ksp_max_it=99 + LAST)},
    }.items():
        keywords = {"linear_solver": snl.PETScSolver(), "comm": comm, **change}
        try:
            result = snl.solve(fun, grid.x0[my_slice(grid.n)], **keywords)
            is_root = np.allclose(result.x, grid.root[my_slice(grid.n)])
            yield name, "root" if result.success and is_root else result.status.name
        except Exception as error:
            yield name, type(error).__name__


if __name__ == "__main__":
    seen = {"plain": dict(plain_calls()), "named": dict(named()), "faults": dict(faults())}
    everyone = comm.gather(seen | {"options left": PETSc.Options().getAll()})
    if comm.rank == 0:
        sys.stdout.write(json.dumps(everyone) + "\n")
