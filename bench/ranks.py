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
from tests.mpi.launch import YIELDING

INTERVALS = 20_000_000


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


def band_main():
    from mpi4py import MPI

    from examples.mpi_halo_exchange import residual

    world = MPI.COMM_WORLD

    def run(intervals):
        comm, n = counting(world), intervals - 1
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


def launch(module, part, *counts):
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    for ranks in counts:
        sys.stdout.flush()
        program = [sys.executable, "-m", "mpi4py", "-m", module, part]
        environment = os.environ | {"NUMBA_NUM_THREADS": "1"} | (YIELDING if ranks > 2 else {})
        subprocess.run([launcher, "-n", str(ranks), *program], env=environment, check=True)


def main():
    print("The last four columns are for one rank and one iteration, without the residual's own.\n")
    print("| Ranks | Seconds | MB a rank | Iterations | Residual calls ", end="")
    print(
        "| Collectives | Their bytes | Halo exchanges | Their bytes |\n" + "|---" * 9 + "|",
        flush=True,
    )
    launch("bench.ranks", "band", 1, 2)


if __name__ == "__main__":
    band_main() if sys.argv[1:] else main()
