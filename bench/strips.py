"""A grid in strips, beside PETSc's SNES. The section "mpi" starts this under mpiexec."""

import json
import sys
import time

import numba
import numpy as np
from mpi4py import MPI
from scipy import sparse

import sparsenleq as snl
from bench.peers.petsc import COMMON
from bench.report import check
from sparsenleq.linear.petsc.automatic import BOOMERAMG

STRENGTH, FTOL, REPEATS = 6.0, 1e-14, 2


@numba.njit
def bratu_plane(u, out, before, after, source):
    lines, m = u.shape
    for i in range(lines):
        above, below = u[i - 1] if i else before, u[i + 1] if i < lines - 1 else after
        for j in range(m):
            beside = (u[i, j - 1] if j else 0.0) + (u[i, j + 1] if j < m - 1 else 0.0)
            out[i, j] = 4 * u[i, j] - above[j] - below[j] - beside - source * np.exp(u[i, j])


def neighbours(u, comm):
    """The layers before and after this rank's; zero at a wall."""
    before, after = np.zeros((2, *u.shape[1:]))
    up, down = (r if 0 <= r < comm.size else MPI.PROC_NULL for r in (comm.rank - 1, comm.rank + 1))
    comm.Sendrecv(u[-1], down, recvbuf=before, source=up)
    comm.Sendrecv(u[0], up, recvbuf=after, source=down)
    return before, after


def bratu_2d(u, out, comm):
    bratu_plane(u, out, *neighbours(u, comm), STRENGTH / (u.shape[1] + 1) ** 2)


def snes(x0, comm):
    """PETSc's own Newton method, given the pattern, with our settings for hypre."""
    from petsc4py import PETSc

    (lines, m), first = x0.shape, comm.scan(x0.size) - x0.size
    line = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(m, m))
    rows = sparse.csr_array(sparse.kronsum(line, line))[first : first + x0.size]
    for name, value in (COMMON | BOOMERAMG | {"ksp_type": "cg"}).items():
        PETSc.Options().setValue(name, value if value != "" else None)

    def residual(_, x, f):
        bratu_2d(x.array_r.reshape(lines, m), f.array_w.reshape(lines, m), comm)

    def converged(solver, steps, norms):
        return 2 if f.norm(PETSc.NormType.INFINITY) <= FTOL else 0 if steps < 50 else -5

    comm.Barrier()
    start = time.perf_counter()
    x = PETSc.Vec().createWithArray(x0.flatten(), comm=comm)
    f, size = x.duplicate(), (x0.size, m * m)
    J = PETSc.Mat().createAIJ((size, size), csr=(rows.indptr, rows.indices, rows.data), comm=comm)
    solver = PETSc.SNES().create(comm)
    solver.setFunction(residual, f)
    solver.setJacobian(None, J)
    solver.setConvergenceTest(converged)
    solver.setFromOptions()
    solver.solve(None, x)
    seconds, root, inner = (
        time.perf_counter() - start,
        x.array.copy(),
        solver.getLinearSolveIterations(),
    )
    for thing in (solver, J, f, x):
        thing.destroy()
    return seconds, inner, root


def main(m):
    comm = MPI.COMM_WORLD
    x0 = np.zeros((m // comm.size, m))

    def ours(**keywords):
        comm.Barrier()
        start = time.perf_counter()
        result = snl.solve(bratu_2d, x0, (comm,), inplace=True, comm=comm, **keywords)
        return time.perf_counter() - start, result.inner_iterations, result.x.ravel()

    solvers = ours, lambda: ours(ftol=FTOL), lambda: snes(x0, comm)
    rounds = [[solver() for solver in solvers] for _ in range(1 + REPEATS)][1:]
    best = [min(runs, key=lambda run: run[0]) for runs in zip(*rounds, strict=True)]
    check(max(np.abs(root - best[0][2]).max() for *_, root in best) <= 1e-6, "the roots differ")
    if comm.rank == 0:
        print(json.dumps([f"{seconds:.2f} ({inner})" for seconds, inner, _ in best]))


if __name__ == "__main__":
    main(int(sys.argv[1]))
