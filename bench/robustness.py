"""Two collections of hard starts. A run is solved if max |F| is within `TOLERANCE`."""

import numpy as np

from bench.engineering import SYSTEMS
from sparsenleq import problems

TOLERANCE = 1e-6
WITHOUT_ROOT = (17, 24)


def returning(problem):
    def residual(x):
        problem.fun(np.ascontiguousarray(x), out := np.empty(problem.n), *problem.args)
        return out

    return residual


def gallery(n=None):
    """The 49 systems that have a root, from 1, 10 and 100 times their start."""
    for number, name in enumerate(problems.ESMAEILI_KIMIAEI, 1):
        if number in WITHOUT_ROOT or (problem := sized(name, n)) is None:
            continue
        for factor in (1, 10, 100):
            zero = factor > 1 and not problem.x0.any()
            yield f"{name} x{factor}", returning(problem), factor * (problem.x0 + zero)


def sized(name, n):
    """The problem at about n unknowns; None if it is dense or has only one size."""
    if n is None:
        return problems.get(name)
    if problems.get(name).sparsity is not None:
        for size in range(n, n - 4, -1):
            try:
                return problems.get(name, size)
            except ValueError:
                continue
    return None


def engineering():
    for name, (fun, starts) in SYSTEMS.items():
        for k, x0 in enumerate(starts, 1):
            yield f"{name} start {k}", lambda x, fun=fun: np.array(fun(x)), np.array(x0, float)
