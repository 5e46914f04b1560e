"""Time, memory and messages across MPI ranks: ``python -m bench.ranks``.

It starts itself under mpiexec on 1 and 2 single-threaded ranks, to solve the Troesch problem of
examples/mpi_halo_exchange.py at n = 2e7.
"""

import os
import shutil
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np

import sparsenleq as snl
from bench.scaling import peak_bytes

INTERVALS = 20_000_000


class Counting:
    """A communicator that counts what this rank sends through it."""

    def __init__(self, comm):
        self._comm, self.counts = comm, Counter()

    def __getattr__(self, name):
        return getattr(self._comm, name)

    def Allgather(self, mine, rows):
        self.counts.update(collectives=1, collective_bytes=mine.nbytes)
        self._comm.Allgather(mine, rows)

    def Sendrecv(self, mine, *args, **keywords):
        self.counts.update(exchanges=1, exchange_bytes=mine.nbytes)
        self._comm.Sendrecv(mine, *args, **keywords)


def rank_main():
    from mpi4py import MPI

    from examples.mpi_halo_exchange import residual

    world = MPI.COMM_WORLD

    def run(intervals):
        comm, n = Counting(world), intervals - 1
        x0 = np.full(n * (world.rank + 1) // world.size - n * world.rank // world.size, 0.0)
        world.Barrier()
        start = time.perf_counter()
        args = (world, 1 / intervals)
        result = snl.solve(residual, x0, args, inplace=True, bandwidth=(1, 1), comm=comm)
        if not result.success:
            raise SystemExit(result.message)
        return time.perf_counter() - start, result.nit, result.nfev, comm.counts

    run(100_000)
    before = peak_bytes()
    seconds, nit, nfev, counts = min((run(INTERVALS) for _ in range(3)), key=lambda row: row[0])
    memory = max(world.allgather(peak_bytes() - before))
    if world.rank == 0:
        kinds = ("collectives", "collective_bytes", "exchanges", "exchange_bytes")
        traffic = " | ".join(f"{counts[kind] / nit:.1f}" for kind in kinds)
        print(f"| {world.size} | {seconds:.2f} | {memory / 1e6:.0f} | {nit} | {nfev} | {traffic} |")


def main():
    print("The last four columns are for one rank and one iteration, without the residual's own.\n")
    print("| Ranks | Seconds | MB a rank | Iterations | Residual calls ", end="")
    print(
        "| Collectives | Their bytes | Halo exchanges | Their bytes |\n" + "|---" * 9 + "|",
        flush=True,
    )
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    for ranks in ("1", "2"):
        command = [
            launcher,
            "-n",
            ranks,
            sys.executable,
            "-m",
            "mpi4py",
            "-m",
            "bench.ranks",
            "rank",
        ]
        subprocess.run(command, env=os.environ | {"NUMBA_NUM_THREADS": "1"}, check=True)


if __name__ == "__main__":
    (rank_main if sys.argv[1:] == ["rank"] else main)()
