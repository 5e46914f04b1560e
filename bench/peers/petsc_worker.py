"""One PETSc solve, as a script for the Python that has petsc4py. See petsc.py."""

import importlib
import json
import sys
from pathlib import Path
from time import perf_counter
from types import ModuleType
from typing import Any

import numpy as np
from petsc4py import PETSc


def import_gallery(folder: Path) -> ModuleType:
    """Import the gallery without the solver, whose dependencies this Python may lack."""
    package = sys.modules["sparsenleq"] = ModuleType("sparsenleq")
    package.__path__ = [str(folder.parent)]
    return importlib.import_module("sparsenleq.problems")


def solve(
    problem: Any, ftol: float, x0: np.ndarray, indptr: np.ndarray, indices: np.ndarray
) -> dict[str, Any]:
    """Run SNES with the global options, until max|F| <= ftol."""
    calls = 0

    def residual(snes: Any, x: Any, f: Any) -> None:
        nonlocal calls
        calls += 1
        problem.fun(x.array_r, f.array_w, *problem.args)

    def converged(snes: Any, steps: int, norms: Any) -> int:
        reasons = PETSc.SNES.ConvergedReason
        if f.norm(PETSc.NormType.INFINITY) <= ftol:
            return reasons.CONVERGED_FNORM_ABS
        return reasons.ITERATING if steps < snes.max_it else reasons.DIVERGED_MAX_IT

    start = perf_counter()
    x = PETSc.Vec().createWithArray(x0.copy())
    f = x.duplicate()
    J = PETSc.Mat().createAIJWithArrays(problem.n, (indptr, indices, np.zeros(indices.size)))
    snes = PETSc.SNES().create()
    snes.setFunction(residual, f)
    snes.setJacobian(None, J)
    snes.setConvergenceTest(converged)
    snes.setFromOptions()
    snes.solve(None, x)
    seconds = perf_counter() - start
    return {"x": x.array_r, "seconds": seconds, "calls": calls, "reason": snes.getConvergedReason()}


def main(job: dict[str, Any], given: str, found: str) -> None:
    problem = import_gallery(Path(job["gallery"])).get(job["name"], job["n"])
    for option, value in job["options"].items():
        PETSc.Options().setValue(option, value)

    read_only = problem.x0.view()  # as PETSc passes x; numba compiles that case separately
    read_only.flags.writeable = False
    problem.fun(read_only, np.empty(problem.n), *problem.args)

    with np.load(given) as arrays:
        np.savez(found, **solve(problem, job["ftol"], **arrays))


if __name__ == "__main__":
    main(json.loads(sys.argv[1]), *sys.argv[2:])
