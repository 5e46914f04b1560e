"""KINSOL with its band solver and its own difference Jacobian, through sundials4py."""

from time import perf_counter
from typing import Any

import numpy as np

from bench.peers.run import NotConverged, Residual, Run
from sparsenleq.problems import Problem

# Full steps are faster on the other problems, and the line search can hang on Troesch's.
LINE_SEARCH = {"beam"}

# The steps that a lagged Jacobian serves. Three is faster than KINSOL's default of ten, but
# diverges on Troesch's problem and leaves an error of 5e-7 in Bratu's.
DEFAULT_LAG = 3
LAG = {"troesch": 2, "bratu-1d": 4}


def kinsol_fresh(problem: Problem, ftol: float) -> Run:
    """Newton's method: a new Jacobian at every step."""
    return kinsol(problem, ftol, lag=1, line_search=problem.name in LINE_SEARCH)


def kinsol_lagged(problem: Problem, ftol: float) -> Run:
    """Modified Newton: a Jacobian serves a few steps."""
    lag = LAG.get(problem.name, DEFAULT_LAG)
    return kinsol(problem, ftol, lag=lag, line_search=problem.name in LINE_SEARCH)


def kinsol(problem: Problem, ftol: float, *, lag: int, line_search: bool = False) -> Run:
    """Run KINSOL, renewing the Jacobian every ``lag`` steps."""
    from sundials4py import core
    from sundials4py import kinsol as kin

    assert problem.bandwidth is not None
    n, (lower, upper) = problem.n, problem.bandwidth
    residual = Residual(problem)

    def system(u: Any, f: Any, _: Any) -> int:
        residual(core.N_VGetArrayPointer(u), core.N_VGetArrayPointer(f))
        return 0

    start = perf_counter()
    _, context = core.SUNContext_Create(core.SUN_COMM_NULL)
    x, ones = problem.x0.copy(), np.ones(n)
    u, scale = core.N_VMake_Serial(n, x, context), core.N_VMake_Serial(n, ones, context)
    matrix = core.SUNBandMatrix(n, upper, lower, context)
    linear_solver = core.SUNLinSol_Band(u, matrix, context)
    solver = kin.KINCreate(context)
    memory = solver.get()
    flags = [
        kin.KINInit(memory, system, u),
        kin.KINSetLinearSolver(memory, linear_solver, matrix),
        kin.KINSetFuncNormTol(memory, ftol),
        kin.KINSetScaledStepTol(memory, 1e-300),  # only ftol ends the solve
        kin.KINSetMaxNewtonStep(memory, 1e300),  # from x0 = 0 the default limit is a length of 1
        kin.KINSetMaxSetupCalls(memory, lag),
        kin.KINSetMaxSubSetupCalls(memory, min(lag, 5)),
    ]
    if any(flags):
        raise RuntimeError(f"KINSOL refused its settings: {flags}")
    flag = kin.KINSol(memory, u, kin.KIN_LINESEARCH if line_search else kin.KIN_NONE, scale, scale)
    seconds = perf_counter() - start

    if flag not in (kin.KIN_SUCCESS, kin.KIN_INITIAL_GUESS_OK):
        raise NotConverged(kin.KINGetReturnFlagName(flag))
    if not np.isfinite(x).all():  # KINSOL's maximum norm passes over NaN
        raise NotConverged("KINSOL reported success, but x is not finite")
    return Run(x, seconds, residual.calls)
