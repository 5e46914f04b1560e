"""How many hard starts the default solves, beside SciPy: ``python -m bench.robustness``.

Solved means max |F| <= 1e-6, checked here. A false success is a claim of success without that.
"""

import argparse
import time
from collections import Counter

import numpy as np
from scipy import optimize

import sparsenleq as snl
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


def report(title, runs, solvers):
    runs = [run for run in runs if np.isfinite(run[1](run[2])).all()]
    print(f"\n{title}: {len(runs)} runs\n")
    print("| Solver | Solved | And said so | False successes | Seconds |\n" + "|---" * 5 + "|")
    notes, finishers = [], Counter()
    for solver, solve in solvers.items():
        solved = claimed = false = 0
        start = time.perf_counter()
        for name, fun, x0 in runs:
            result = solve(fun, x0)
            residual = np.abs(fun(result.x)).max()
            good = bool(residual <= TOLERANCE)
            solved, claimed = solved + good, claimed + (good and result.success)
            false += result.success and not good
            if solver == "sparsenleq":
                if good and result.success:
                    finishers[" > ".join(attempt.method for attempt in result.attempts)] += 1
                else:
                    notes.append(f"- {name}: {result.status.name}, max |F| = {residual:.1e}")
        print(f"| {solver} | {solved} | {claimed} | {false} | {time.perf_counter() - start:.1f} |")
    print(
        "", *notes, *(f"- {count} by {chain}" for chain, count in finishers.most_common()), sep="\n"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--large", action="store_true", help="the sparse ones at n = 1e5, 20 s each"
    )
    solvers = {
        "sparsenleq": snl.solve,
        "with `ftol=1e-6`": lambda fun, x0: snl.solve(fun, x0, ftol=TOLERANCE),
        "trust region alone": lambda fun, x0: snl.solve(fun, x0, method="trust-region"),
        "SciPy hybr": lambda fun, x0: optimize.root(fun, x0, method="hybr"),
        "SciPy lm": lambda fun, x0: optimize.root(fun, x0, method="lm"),
    }
    with np.errstate(all="ignore"):
        if parser.parse_args().large:
            limited = {"sparsenleq": lambda fun, x0: snl.solve(fun, x0, max_time=20)}
            report("Gallery at n = 1e5", gallery(100_000), limited)
        else:
            report("Gallery", gallery(), solvers)
            report("Engineering", engineering(), solvers)


if __name__ == "__main__":
    main()
