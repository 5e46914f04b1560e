import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
# Ranks may share a core, and MUMPS is then a hundred times slower unless MPICH sleeps as it polls.
YIELDING = {
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "10",
}


def mpiexec(ranks, *arguments):
    """What this Python prints on so many ranks."""
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    command = [launcher, "-n", str(ranks), sys.executable, "-m", "mpi4py", *arguments]
    environment = os.environ | {"MPIEXEC_TIMEOUT": "400"} | (YIELDING if ranks > 2 else {})
    run = subprocess.run(
        command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=420
    )
    assert run.returncode == 0, run.stderr
    return run.stdout
