"""Timing jobs in one process."""

from time import perf_counter

import numpy as np
from numba.core.event import install_timer

COMPILING = 0.02  # a run that spent more than this share in numba's compiler is run again


def timed(job):
    """The seconds of job() without compilation, and what it returns."""
    for _ in range(3):
        compiling = []
        with install_timer("numba:compiler_lock", compiling.append), np.errstate(all="ignore"):
            start = perf_counter()
            outcome = job()
            seconds = perf_counter() - start
        if sum(compiling) <= COMPILING * seconds:
            break
    return seconds, outcome


def fastest(jobs, repeats, patience=np.inf):
    """For each job, its least time and what it returned then.

    The jobs take turns, so that a drift in the machine's speed meets all alike. A job is not
    repeated once it has used `patience` seconds.
    """
    best, spent = [(np.inf, None)] * len(jobs), np.zeros(len(jobs))
    for _ in range(repeats):
        for k in np.flatnonzero(spent < patience):
            seconds, outcome = timed(jobs[k])
            spent[k] += seconds
            if seconds < best[k][0]:
                best[k] = seconds, outcome
    return best
