"""Time against the peers: ``python -m bench.speed banded`` or ``grids``.

All get the same serial jitted residual, its structure and the same ftol, but for the plain call,
which gets the residual alone. Each time is the best of several solves in a warm process, allocation
and set-up included, and each answer is checked.
"""

import argparse
import time

import numpy as np

import sparsenleq as snl
from bench.peers import BANDED_PEERS, FTOL, GRID_PEERS, Failure, NotConverged, Run, best_of
from sparsenleq import problems
from sparsenleq.core import threads

BANDED = (
    "bvp",
    "engval",
    "broyden-tridiagonal",
    "broyden-banded",
    "troesch",
    "bratu-1d",
    "beam",
    "wave",
)
SUITES = {
    "banded": (dict.fromkeys(BANDED, 10**6), BANDED_PEERS),
    "grids": ({"bratu-2d": 10**6, "bratu-3d": 10**6, "brusselator": 2 * 512**2}, GRID_PEERS),
}


def timed_solve(fun, problem, **keywords):
    start = time.perf_counter()
    result = snl.solve(fun, problem.x0, problem.args, **keywords)
    seconds = time.perf_counter() - start
    if not result.success:
        raise NotConverged(result.message)
    return Run(result.x, seconds, result.nfev)


def ours(problem, ftol):
    hint = {"bandwidth": problem.bandwidth} if problem.bandwidth else {"sparsity": problem.sparsity}
    return timed_solve(problem.fun, problem, inplace=True, ftol=ftol, **hint)


def plain(problem, ftol):
    return timed_solve(problem.fun, problem, inplace=True)


def ours_on_one_thread(problem, ftol):
    with threads.limited(1):
        return ours(problem, ftol)


def accurate(outcome, reference):
    """The outcome, unless its x is wrong: meeting ftol does not prove otherwise."""
    if isinstance(outcome, Failure):
        return outcome
    error = np.abs(outcome.x - reference).max() / np.abs(reference).max()
    return outcome if error <= 1e-6 else Failure(f"x wrong by {error:.0e}")


def reference_root(problem):
    """The exact root, or else one to full accuracy that agrees with the known figure."""
    if problem.solution is not None:
        return problem.solution
    x = ours(problem, None).x
    if problem.check and not np.isclose(problem.check.measure(x), problem.check.value, 1e-6, 0):
        raise SystemExit(f"{problem.name}: {problem.check.label} is wrong")
    return x


def cell(outcome):
    if isinstance(outcome, Failure):
        return (
            outcome.reason
            if outcome.reason.startswith("x wrong")
            else "too slow"
            if "within" in outcome.reason
            else "fails"
        )
    return f"{outcome.seconds:.3f} ({outcome.calls})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--repeats", type=int, help="12 for banded and 5 for grids by default")
    options = parser.parse_args()
    sizes, peers = SUITES[options.suite]
    solvers = {
        "Plain call": plain,
        "With hints": ours,
        "On one thread": ours_on_one_thread,
        **peers,
    }
    repeats, limit = (12, 6) if options.suite == "banded" else (5, 120)
    print("Seconds (residual calls), and the fastest peer's time over ours.\n")
    print("| Problem |", " | ".join(solvers), "| Plain ratio | With hints |")
    print("|---" * (len(solvers) + 3) + "|")
    ratios = []
    for name, n in sizes.items():
        problem = problems.get(name, n)
        reference = reference_root(problem)
        jobs = [(solver, np.inf if solver is plain else FTOL[name]) for solver in solvers.values()]
        runs = best_of(jobs, name, n, repeats=options.repeats or repeats, time_limit=limit)
        row = [accurate(run, reference) for run in runs]
        seconds = [np.inf if isinstance(outcome, Failure) else outcome.seconds for outcome in row]
        ratios.append(min(seconds[3:]) / np.array(seconds[:2]))
        cells = [name, *map(cell, row), *(f"{ratio:.2f}" for ratio in ratios[-1])]
        print("|", " | ".join(cells), "|", flush=True)
    plain_mean, hinted_mean = np.exp(np.log(ratios).mean(axis=0))
    print(f"\nGeometric mean of the ratios: {plain_mean:.2f} plain, {hinted_mean:.2f} with hints")


if __name__ == "__main__":
    main()
