"""Grids in strips across MPI ranks, with PETSc: ``.petsc/bin/python -m bench.strips``.

It starts itself under mpiexec on single-threaded ranks. ``make test-petsc`` builds that Python.
"""

import sys
import time

import numba
import numpy as np
from scipy import sparse

import sparsenleq as snl
from bench.peers.petsc import COMMON
from bench.ranks import counting, launch
from bench.robustness import returning
from bench.scaling import peak_bytes
from sparsenleq import problems
from sparsenleq.linear.petsc.automatic import BOOMERAMG

STRENGTH, FTOL, REPEATS = 6.0, 1e-14, 3
COUNTED = ("bratu-2d", 400**2, 400), ("bratu-3d", 60**3, 60**2), ("brusselator", 2 * 256**2, 512)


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
    from mpi4py import MPI

    before, after = np.zeros((2, *u.shape[1:]))
    up, down = (r if 0 <= r < comm.size else MPI.PROC_NULL for r in (comm.rank - 1, comm.rank + 1))
    comm.Sendrecv(u[-1], down, recvbuf=before, source=up)
    comm.Sendrecv(u[0], up, recvbuf=after, source=down)
    return before, after


def bratu_2d(u, out, comm):
    bratu_plane(u, out, *neighbours(u, comm), STRENGTH / (u.shape[1] + 1) ** 2)


def bratu_3d(u, comm):
    before, after = neighbours(u, comm)
    curvature = np.diff(u, 2, 0, before[np.newaxis], after[np.newaxis])
    curvature += np.diff(u, 2, 1, 0, 0) + np.diff(u, 2, 2, 0, 0)
    return -curvature - STRENGTH / (u.shape[1] + 1) ** 2 * np.exp(u)


def counts_main():
    """Inner iterations with no hint but comm, in strips of the proportions 2 : 3 : 4 : 5."""
    from tests.mpi.slices import comm, compare

    cells = []
    for name, n, line in COUNTED:
        p = problems.get(name, n)
        seen = compare(returning(p), p.x0, unit=line)
        is_right = seen["success"] and seen["error"] < 1e-8
        cells.append(f"{seen['inner']} ({seen['calls']})" if is_right else "fails")
    if comm.rank == 0:
        print(f"| {comm.size} |", " | ".join(cells), "|")


def blocks_main():
    sys.modules["petsc4py"] = None
    counts_main()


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


def speed_main():
    from mpi4py import MPI

    comm, m = MPI.COMM_WORLD, 1000
    x0 = np.zeros((m // comm.size, m))

    def ours(**keywords):
        comm.Barrier()
        start = time.perf_counter()
        result = snl.solve(bratu_2d, x0, (comm,), inplace=True, comm=comm, **keywords)
        return time.perf_counter() - start, result.inner_iterations, result.x.ravel()

    solvers = ours, lambda: ours(ftol=FTOL), lambda: snes(x0, comm)
    rounds = [[solver() for solver in solvers] for _ in range(1 + REPEATS)][1:]
    best = [min(runs, key=lambda run: run[0]) for runs in zip(*rounds, strict=True)]
    if max(np.abs(root - best[0][2]).max() for *_, root in best) > 1e-6:
        raise SystemExit("the roots differ")
    if comm.rank == 0:
        print(f"| {comm.size} |", " | ".join(f"{t:.2f} ({inner})" for t, inner, _ in best), "|")


def cost_main():
    """What one rank spends on 3-D Bratu with no hint but comm."""
    from mpi4py import MPI

    world = MPI.COMM_WORLD
    snl.solve(bratu_3d, np.zeros((20, 30, 30)), (world,), comm=world)  # loads the kernels
    idle = peak_bytes()
    for m in (64, 100, 126):
        comm, start = counting(world), time.perf_counter()
        result = snl.solve(bratu_3d, np.zeros((m // world.size, m, m)), (world,), comm=comm)
        seconds = time.perf_counter() - start
        if world.rank == 0:
            cells = f"{result.x.size:,}", result.nit, result.inner_iterations, result.nfev
            cells += (
                comm.counts["collectives"],
                f"{seconds:.1f}",
                f"{(peak_bytes() - idle) / 1e6:.0f}",
            )
            print(f"| {m}³ |", " | ".join(map(str, cells)), "|")


def table(*columns):
    print("\n|", " | ".join(columns), "|\n" + "|---" * len(columns) + "|")


def main():
    table("Ranks", *(name for name, *_ in COUNTED))
    launch("bench.strips", "counts", 1, 2, 4)
    table("Ranks, without petsc4py", *(name for name, *_ in COUNTED))
    launch("bench.strips", "blocks", 2)
    table("Ranks", "no hint", "with ftol", "SNES")
    launch("bench.strips", "speed", 2)
    table(
        "Points",
        "On a rank",
        "Steps",
        "Inner iterations",
        "Residual calls",
        "Collectives",
        "Seconds",
        "MB a rank",
    )
    launch("bench.strips", "cost", 2)


if __name__ == "__main__":
    globals()[f"{sys.argv[1]}_main"]() if sys.argv[1:] else main()
