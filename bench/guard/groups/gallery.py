"""Standard test systems: hard starts, small systems, and those of `sparsenleq.problems`."""

from functools import partial

import numpy as np

from bench import collection, robustness, small_systems
from bench.guard.case import Case
from bench.models.base import Unavailable
from sparsenleq import problems

SIZE = 2000
WITHOUT_ROOT = [problems.ESMAEILI_KIMIAEI[number - 1] for number in robustness.WITHOUT_ROOT]


def hard_start(fun, x0):
    if not np.isfinite(fun(x0)).all():
        raise Unavailable("F is not finite at the start")
    return Case(fun, x0, lambda x: abs(fun(x)).max() <= robustness.TOLERANCE)


def small(fun, start):
    x0 = np.array(start, float)
    return Case(lambda x: np.array(fun(x)), x0, partial(collection.is_root, fun, x0))


def from_collection(name):
    """At about `SIZE` unknowns if it is sparse and can have so many, else at its own size."""
    problem = robustness.sized(name, SIZE) or problems.get(name)
    keywords = {"args": problem.args, "inplace": True}
    case = Case(problem.fun, problem.x0, keywords=keywords, band=problem.bandwidth)

    def right(x):
        known = problem.check
        if known and not np.isclose(known.measure(x), known.value, rtol=1e-2):
            return False
        at_start = abs(case.residual(problem.x0)).max()
        return abs(case.residual(x)).max() <= max(robustness.TOLERANCE, 1e-8 * at_start)

    case.right = right
    if problem.solution is not None:
        case.root = lambda: problem.solution
    return case


HARD_STARTS = {
    name: partial(hard_start, fun, x0)
    for name, fun, x0 in (*robustness.gallery(), *robustness.engineering())
}
SMALL = {name: partial(small, *system) for name, system in small_systems.SYSTEMS.items()}
COLLECTION = {
    name: partial(from_collection, name) for name in problems.names() if name not in WITHOUT_ROOT
}
