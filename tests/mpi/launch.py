import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).parents[2]
# Ranks share cores with each other and with pytest's workers. Unless MPICH sleeps as it polls, a
# rank that waits keeps the core from the one that it waits for.
YIELDING = {
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "10",
}


def mpiexec(ranks, *arguments):
    """What this Python prints on so many ranks, one rank after another.

    Each writes to its own file, since on one stream their output mixes, even within a line.
    """
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    program = ["-n", str(ranks), sys.executable, "-m", "mpi4py", *arguments]
    environment = os.environ | {"MPIEXEC_TIMEOUT": "400"} | YIELDING
    with TemporaryDirectory() as folder:
        command = [launcher, "-outfile-pattern", f"{folder}/%r", *program]
        run = subprocess.run(
            command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=420
        )
        printed = "".join(file.read_text() for file in sorted(Path(folder).iterdir()))
    assert run.returncode == 0, run.stderr + run.stdout + printed
    return printed
