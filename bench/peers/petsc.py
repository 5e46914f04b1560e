"""PETSc's SNES with coloured differences and a lagged hypre BoomerAMG.

The solve runs in a process of its own, petsc_worker.py.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from bench.peers.run import NotConverged, Run
from sparsenleq import problems
from sparsenleq.problems import Problem

COMMON: dict[str, object] = {
    "snes_linesearch_type": "basic",
    "snes_fd_color": True,
    "mat_coloring_type": "greedy",
    "mat_coloring_weight_type": "lexical",
    "mat_fd_type": "ds",
    "mat_fd_coloring_umin": 1.0,
    "snes_lag_preconditioner": -2,  # built once
    "ksp_rtol": 1e-3,
    "pc_type": "hypre",
    "pc_hypre_type": "boomeramg",
    # One sweep forwards and one backwards: a symmetric cycle with half the default's smoothing.
    "pc_hypre_boomeramg_relax_type_down": "SOR/Jacobi",
    "pc_hypre_boomeramg_relax_type_up": "backward-SOR/Jacobi",
    "pc_hypre_boomeramg_no_CF": True,
}

TUNED: dict[str, dict[str, object]] = {
    "bratu-3d": {
        "snes_lag_jacobian": 2,
        "pc_hypre_boomeramg_coarsen_type": "HMIS",
        "pc_hypre_boomeramg_interp_type": "ext+i",
        "pc_hypre_boomeramg_P_max": 4,
        "pc_hypre_boomeramg_agg_nl": 1,
    },
    "brusselator": {"snes_lag_jacobian": 2},
}


def petsc_hypre(problem: Problem, ftol: float, **overrides: object) -> Run:
    """Solve a gallery problem in a subprocess, whose start-up and compilation are not timed.

    ``overrides`` are PETSc options that replace or add to the chosen ones.
    """
    krylov = {"ksp_type": "cg" if problem.symmetric else "gmres"}
    job = {
        "gallery": str(Path(problems.__file__).parent),
        "name": problem.name,
        "n": problem.n,
        "ftol": ftol,
        "options": COMMON | krylov | TUNED.get(problem.name, {}) | overrides,
    }
    worker = Path(__file__).with_name("petsc_worker.py")
    assert problem.sparsity is not None

    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "given.npz"), Path(folder, "found.npz")
        np.savez(
            given, x0=problem.x0, indptr=problem.sparsity.indptr, indices=problem.sparsity.indices
        )
        command = [sys.executable, "-I", str(worker), json.dumps(job), str(given), str(found)]
        process = subprocess.run(command, stderr=subprocess.PIPE, text=True)
        if process.returncode:
            raise RuntimeError(f"PETSc did not run under {sys.executable}:\n{process.stderr}")
        with np.load(found) as answer:
            if answer["reason"] <= 0:
                raise NotConverged(f"SNESConvergedReason {answer['reason']}")
            return Run(answer["x"], float(answer["seconds"]), int(answer["calls"]))
