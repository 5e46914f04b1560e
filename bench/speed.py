"""Races on the gallery's problems, between sparsenleq and its peers."""

import time

import numpy as np

import sparsenleq as snl
from bench.peers import FTOL, Failure, NotConverged, Run, best_of
from bench.report import check
from bench.rows import ROWS
from sparsenleq import problems

OUR_LIMIT = 180  # seconds; our first solve at full size may compile kernels


def timed_solve(fun, problem, **keywords):
    start = time.perf_counter()
    result = snl.solve(fun, problem.x0, problem.args, **keywords)
    seconds = time.perf_counter() - start
    if not result.success:
        raise NotConverged(result.message)
    return Run(result.x, seconds, result.nfev, result.times)


def plain(problem, ftol):
    return timed_solve(problem.fun, problem, inplace=True)


def hinted(problem, ftol):
    hint = {"bandwidth": problem.bandwidth} if problem.bandwidth else {"sparsity": problem.sparsity}
    return timed_solve(problem.fun, problem, inplace=True, ftol=ftol, **hint)


def by_rows(problem, ftol):
    return timed_solve(ROWS[problem.name], problem, bandwidth=problem.bandwidth, ftol=ftol)


def reference_root(problem):
    """The exact root, or else one to full accuracy that agrees with the known figure."""
    if problem.solution is not None:
        return problem.solution
    x, known = hinted(problem, None).x, problem.check
    check(not known or np.isclose(known.measure(x), known.value, 1e-6, 0), problem.name)
    return x


def accurate(outcome, reference):
    """The outcome, unless its x is wrong: meeting ftol does not prove otherwise."""
    if isinstance(outcome, Failure):
        return outcome
    error = np.abs(outcome.x - reference).max() / np.abs(reference).max()
    return outcome if error <= 1e-6 else Failure(f"x wrong by {error:.0e}")


def cell(outcome):
    if isinstance(outcome, Run):
        return f"{outcome.seconds:.3f} ({outcome.calls})"
    check(not outcome.is_error, outcome.reason)  # a broken peer must not pass for a beaten one
    if outcome.reason.startswith("x wrong"):
        return outcome.reason
    return "too slow" if "within" in outcome.reason else "fails"


def race(name, n, ours, peers, repeats, time_limit):
    """The outcomes of our solvers and then of the peers, and our speeds beside the best peer."""
    reference = reference_root(problems.get(name, n))
    jobs = [(solver, np.inf if solver is plain else FTOL[name], OUR_LIMIT) for solver in ours]
    jobs += [(peer, FTOL[name], time_limit) for peer in peers]
    runs = [accurate(run, reference) for run in best_of(jobs, name, n, repeats=repeats)]
    best = min((run.seconds for run in runs[len(ours) :] if isinstance(run, Run)), default=None)
    speeds = [best and isinstance(run, Run) and best / run.seconds for run in runs[: len(ours)]]
    return runs, speeds
