"""`solve_bvp` beside SciPy's on the Cash-Mazzia problems: ``python -m bench.bvp [set] [size]``.

``set`` solves each of the 35 problems at its two values, from 11 nodes and the usual start, with
``tol=1e-6``. Both solvers may use 100,000 nodes. The error is that of y[0] against the exact
solution, where one is known, relative to the largest y[0].

``size`` solves T32 at its moderate value from fine uniform meshes. The memory is the peak that
`tracemalloc` sees in a second run.
"""

import sys
import time
import tracemalloc

import numpy as np
from scipy import integrate

import sparsenleq as snl
from bench.models.cash_mazzia import PROBLEMS

SOLVERS = {"sparsenleq": snl.solve_bvp, "SciPy": integrate.solve_bvp}
TOL = 1e-6
MOST_NODES = 100_000
SIZES = (50_001, 200_001, 1_000_000)
LARGEST_FOR_SCIPY = 200_001


def arguments(problem, e, nodes=11):
    """``fun``, ``bc``, ``x`` and ``y`` for one value of a problem's parameter."""
    left, right = problem.left(e).items(), problem.right(e).items()

    def bc(ya, yb):
        return np.array([ya[k] - v for k, v in left] + [yb[k] - v for k, v in right])

    x = np.linspace(*problem.span, nodes)
    return lambda x, y: np.array(problem.f(x, y, e)), bc, x, problem.start(x, e).T


def error(problem, e, result):
    x = np.union1d(result.x, np.linspace(*problem.span, 2001))
    exact = problem.exact(x, e)
    return np.abs(result.sol(x)[0] - exact).max() / np.abs(exact).max()


def timed(solver, given, most_nodes):
    """The result and the least time of up to five runs; slow ones are not repeated."""
    times = []
    while len(times) < 5 and sum(times) < 0.5:
        start = time.perf_counter()
        with np.errstate(all="ignore"):
            result = solver(*given, tol=TOL, max_nodes=most_nodes)
        times.append(time.perf_counter() - start)
    return result, min(times)


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells):
    row(*cells)
    print("|---" * len(cells) + "|")


def whole_set():
    header("Problem", "Value", "Nodes", "Error", "ms", "SciPy: nodes", "Error", "ms")
    for level in ("moderate", "hard"):
        solved, ratios = np.zeros(2, int), []
        for problem in PROBLEMS.values():
            e, cells = getattr(problem, level), []
            runs = [timed(solver, arguments(problem, e), MOST_NODES) for solver in SOLVERS.values()]
            for result, seconds in runs:
                is_known = result.success and problem.exact
                cells.append(f"{result.x.size:,}" if result.success else f"status {result.status}")
                cells.append(f"{error(problem, e, result):.0e}" if is_known else "")
                cells.append(f"{1e3 * seconds:,.1f}")
            row(problem.name, f"{e:.3g}", *cells)
            solved += [result.success for result, _ in runs]
            if all(result.success for result, _ in runs):
                ratios.append(runs[0][1] / runs[1][1])
        mean = np.exp(np.mean(np.log(ratios)))
        times = f"{mean:.2f} of SciPy's, at most {max(ratios):.2f}"
        row("All", level, f"{solved[0]} solved", "", times, f"{solved[1]} solved", "", "")


def sizes():
    header("Nodes", "Seconds", "MB", "SciPy: seconds")
    problem = PROBLEMS["T32"]
    for nodes in SIZES:
        given = arguments(problem, problem.moderate, nodes)
        ours, seconds = timed(snl.solve_bvp, given, nodes)
        assert ours.success, ours.message
        tracemalloc.start()
        snl.solve_bvp(*given, tol=TOL)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        theirs = ""
        if nodes <= LARGEST_FOR_SCIPY:
            theirs = f"{timed(integrate.solve_bvp, given, nodes)[1]:.2f}"
        row(f"{nodes:,}", f"{seconds:.2f}", f"{peak / 1e6:,.0f}", theirs)


def main(names):
    snl.solve_bvp(*arguments(PROBLEMS["T32"], 1.0, 20_001))  # loads the kernels
    for name in names or ("set", "size"):
        {"set": whole_set, "size": sizes}[name]()
        print()


if __name__ == "__main__":
    main(sys.argv[1:])
