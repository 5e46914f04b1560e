import numpy as np
from mpi4py import MPI

import sparsenleq as snl

comm = MPI.COMM_WORLD
up, down = (r if 0 <= r < comm.size else MPI.PROC_NULL for r in (comm.rank - 1, comm.rank + 1))


def residual(u):  # each rank has 50 lines of a grid
    before, after = np.zeros((2, 1, 50))
    comm.Sendrecv(u[-1], down, recvbuf=before, source=up)
    comm.Sendrecv(u[0], up, recvbuf=after, source=down)
    across = np.diff(u, 2, axis=0, prepend=before, append=after)
    return across + np.diff(u, 2, prepend=0, append=0) + 1e-4 * np.exp(u)


result = snl.solve(residual, np.zeros((50, 50)), comm=comm)
print(result.success)

solver = snl.PETScSolver(ksp_type="cg", pc_type="hypre")
result = snl.solve(residual, np.zeros((50, 50)), comm=comm, linear_solver=solver)
print(result.linear_solver, result.preconditioner)
