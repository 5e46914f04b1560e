"""Troesch's problem across MPI ranks: mpiexec -n 2 python examples/mpi_halo_exchange.py

Each rank owns a slice of the grid. The residual fetches its two neighbouring values, and a jitted
kernel does the rest. Beside ``comm`` and ``bandwidth``, the call is the serial one.
"""

import sys

import numba
import numpy as np
from mpi4py import MPI

import sparsenleq as snl


@numba.njit
def stencil(u, out, left, right, h):
    for i in range(u.size):
        before = u[i - 1] if i > 0 else left
        after = u[i + 1] if i < u.size - 1 else right
        out[i] = (2 * u[i] - before - after) + 10 * h * h * np.sinh(10 * u[i])


def residual(u, out, comm, h):
    previous = comm.rank - 1 if comm.rank > 0 else MPI.PROC_NULL
    following = comm.rank + 1 if comm.rank < comm.size - 1 else MPI.PROC_NULL
    left, right = np.zeros(1), np.ones(1)  # the boundary values, unless a neighbour sends its own
    comm.Sendrecv(u[-1:], following, recvbuf=left, source=previous)
    comm.Sendrecv(u[:1], previous, recvbuf=right, source=following)
    stencil(u, out, left[0], right[0], h)


def main(intervals: int = 10**6) -> None:
    comm, n = MPI.COMM_WORLD, intervals - 1
    first, last = n * comm.rank // comm.size, n * (comm.rank + 1) // comm.size
    result = snl.solve(
        residual,
        np.zeros(last - first),
        args=(comm, 1 / intervals),
        inplace=True,
        bandwidth=(1, 1),
        comm=comm,
        verbose=True,
    )
    if not result.success:
        sys.exit(result.message)
    i = round(0.9 * intervals) - 1
    value = comm.reduce(result.x[i - first] if first <= i < last else 0.0)
    if comm.rank == 0:
        print(f"u(0.9) = {value:.10f} (known: 0.1521140764)")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
