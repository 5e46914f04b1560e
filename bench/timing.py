"""Timing several jobs in one process."""

from time import perf_counter


def fastest(jobs, repeats=5):
    """For each job, its least time and what it returned then. The first round only warms up.

    The jobs take turns, so that a drift in the machine's speed meets all alike.
    """
    best = [(float("inf"), job()) for job in jobs]
    for _ in range(repeats):
        for k, job in enumerate(jobs):
            start = perf_counter()
            outcome = job()
            if (seconds := perf_counter() - start) < best[k][0]:
                best[k] = seconds, outcome
    return best
