"""SciPy's derivative-free spectral residual method."""

from time import perf_counter

import numpy as np
from scipy.optimize import root

from bench.peers.run import NotConverged, Residual, Run, max_norm
from sparsenleq.problems import Problem


def df_sane(problem: Problem, ftol: float, *, sigma_0: float = 0.1, max_calls: int = 1000) -> Run:
    """Run ``scipy.optimize.root(method="df-sane")``, which cannot use the structure.

    The first step is -sigma_0 F. SciPy's default of 1 overshoots on the benchmark problems, and
    at some sizes the method never recovers.
    """
    residual = Residual(problem)
    options = {
        "fatol": ftol,
        "ftol": 0.0,
        "fnorm": max_norm,
        "maxfev": max_calls,
        "sigma_0": sigma_0,
    }

    start = perf_counter()
    with np.errstate(all="ignore"):  # trial points may overflow
        # The method keeps earlier residuals, so each needs an array of its own.
        result = root(
            lambda x: residual(x, np.empty_like(x)), problem.x0, method="df-sane", options=options
        )
    seconds = perf_counter() - start

    if not result.success:
        raise NotConverged(f"max|F| is {max_norm(result.fun):.1e} after {residual.calls} calls")
    return Run(result.x, seconds, residual.calls)
