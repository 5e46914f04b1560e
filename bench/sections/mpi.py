"""MPI ranks.

Each rank has one thread, and each time is the least of two solves. The first table is Troesch's
problem with 4 million unknowns and `bandwidth=(1, 1)`, checked against the known slope at its left
end. Its messages are those of one rank in one iteration, without the residual's own. The second is
Bratu's problem on 700² points, beside PETSc's own Newton solver SNES, which gets the pattern, the
same `ftol` and our settings for hypre's multigrid. Cells are seconds, with the Krylov iterations in
brackets, and the roots must agree to 1e-6. The solver is tuned on both problems.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

from bench.report import table

NEEDS = "mpi4py", "petsc4py"


def launch(ranks, module, size):
    """The row that the module prints under mpiexec."""
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    command = [launcher, "-n", str(ranks), sys.executable, "-m", "mpi4py", "-m", module, str(size)]
    output = subprocess.check_output(command, env=os.environ | {"NUMBA_NUM_THREADS": "1"})
    return [ranks, *json.loads(output.splitlines()[-1])]


def run(options):
    counts, intervals, side = ([2], 20_000, 40) if options.quick else ([1, 2], 4_000_000, 700)
    work = "Ranks", "Seconds", "MB a rank", "Iterations", "Calls"
    messages = "Collectives", "Their bytes", "Exchanges with neighbours", "Their bytes"
    yield table([*work, *messages], [launch(ranks, "bench.ranks", intervals) for ranks in counts])
    yield table(["Ranks", "Only `comm`", "With `ftol`", "SNES"], [launch(2, "bench.strips", side)])
