"""Serial systems cut into uneven slices, for programs that run under mpiexec."""

import numpy as np
from mpi4py import MPI

import sparsenleq as snl

comm = MPI.COMM_WORLD
LAST = comm.rank == comm.size - 1


def my_slice(n, unit=1):
    """In the proportions 2 : 3 : 4 and so on, and in whole units."""
    cuts = np.cumsum([0, *range(2, comm.size + 2)])
    return slice(*(n // unit * cuts[comm.rank : comm.rank + 2] // cuts[-1] * unit).tolist())


def whole(local):
    return np.concatenate(comm.allgather(local))


def distributed(fun, n, unit=1):
    mine = my_slice(n, unit)
    return lambda *vectors: fun(*map(whole, vectors))[mine]


def compare(fun, x0, serial=None, unit=1, **keywords):
    """The distributed solve beside the serial one."""
    n = x0.size
    result = snl.solve(distributed(fun, n, unit), x0[my_slice(n, unit)], comm=comm, **keywords)
    alone = snl.solve(fun, x0, **(keywords if serial is None else serial))
    return {
        "status": result.status.name,
        "success": result.success and alone.success,
        "error": float(np.abs(whole(result.x) - alone.x).max()),
        "extra iterations": result.nit - alone.nit,
        "inner": result.inner_iterations,
        "calls": result.nfev,
        "structure": result.structure,
        "solver": result.linear_solver,
        "preconditioner": result.preconditioner,
    }
