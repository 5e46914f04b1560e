"""Troesch's problem across ranks. The section "mpi" starts this under mpiexec."""

import json
import sys
import time
from collections import Counter

import numpy as np
from mpi4py import MPI

import sparsenleq as snl
from bench.machine import resident_bytes
from bench.report import check
from examples.mpi_halo_exchange import residual

SLOPE = 3.58337785e-4  # of the solution, at its left end


def counting(comm):
    """The same communicator, but it counts what this rank sends through it from Python."""

    class Counting(type(comm)):
        counts = Counter()  # noqa: RUF012

        def Allgather(self, mine, rows):
            self.counts.update(collectives=1, collective_bytes=mine.nbytes)
            super().Allgather(mine, rows)

        def Sendrecv(self, mine, *args, **keywords):
            self.counts.update(exchanges=1, exchange_bytes=mine.nbytes)
            super().Sendrecv(mine, *args, **keywords)

    return Counting(comm)


def solve(world, intervals):
    comm, n = counting(world), intervals - 1
    x0 = np.full(n * (world.rank + 1) // world.size - n * world.rank // world.size, 0.0)
    world.Barrier()
    start = time.perf_counter()
    args = (world, 1 / intervals)
    result = snl.solve(residual, x0, args, inplace=True, bandwidth=(1, 1), comm=comm)
    seconds, slope = time.perf_counter() - start, world.bcast(result.x[0] * intervals)
    check(result.success and abs(slope / SLOPE - 1) < 1e-3, f"a slope of {slope}")
    return seconds, result.nit, result.nfev, comm.counts


def main(intervals):
    world = MPI.COMM_WORLD
    solve(world, min(intervals, 100_000))  # loads the kernels
    before = resident_bytes()
    seconds, nit, nfev, counts = min(
        (solve(world, intervals) for _ in range(2)), key=lambda r: r[0]
    )
    memory = max(world.allgather(resident_bytes(peak=True) - before))
    if world.rank == 0:
        kinds = "collectives", "collective_bytes", "exchanges", "exchange_bytes"
        print(json.dumps([seconds, memory / 1e6, nit, nfev, *(counts[k] / nit for k in kinds)]))


if __name__ == "__main__":
    main(int(sys.argv[1]))
