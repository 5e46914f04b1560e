"""Boundary value problems.

`solve_bvp` beside SciPy's on the 35 test problems of Cash and Mazzia. Each has a parameter, taken
at a moderate value and at a hard one. Both solvers start from 11 nodes and the same guess, with
`tol=1e-6`, and may use 100,000 nodes. The error is that of the first component, relative to its
largest value, where the exact solution is known. Elsewhere the distance between the two solutions
is measured in the same way; a large one means that they found different solutions. The solver is
tuned on these problems. Each time is the least of five solves, or of fewer where they take 0.3 s in
all.
"""

import tracemalloc
from functools import partial
from statistics import geometric_mean

import numpy as np
from scipy import integrate

import sparsenleq as snl
from bench.bvp import arguments, error
from bench.models.cash_mazzia import PROBLEMS
from bench.report import check, table
from bench.timing import fastest

SOLVERS = snl.solve_bvp, integrate.solve_bvp
LARGEST_FOR_SCIPY = 200_001


def race(solvers, given, most_nodes):
    jobs = [partial(solver, *given, tol=1e-6, max_nodes=most_nodes) for solver in solvers]
    return fastest(jobs, 5, patience=0.3)


def distance(ours, theirs):
    return np.abs(ours.sol(theirs.x)[0] - theirs.y[0]).max() / np.abs(theirs.y[0]).max()


def compare(problems, level):
    """The row of totals, and a row for each problem."""
    rows, solved, speeds, errors = [], np.zeros(2, int), [], [[0.0], [0.0]]
    for problem in problems:
        value = getattr(problem, level)
        runs = race(SOLVERS, arguments(problem, value), 100_000)
        rows.append(row := [problem.name, f"{value:.3g}"])
        for (seconds, result), own in zip(runs, errors, strict=True):
            if is_known := result.success and problem.exact:
                own.append(error(problem, value, result))
            nodes = result.x.size if result.success else "fails"
            row += [nodes, f"{own[-1]:.0e}" if is_known else "", 1e3 * seconds]
        seconds, results = zip(*runs, strict=True)
        solved += [result.success for result in results]
        if all(result.success for result in results):
            speeds.append(seconds[1] / seconds[0])
            row.append("" if problem.exact else f"{distance(*results):.0e}")
    largest = (f"{max(own):.0e}" for own in errors)
    both = (geometric_mean(speeds), min(speeds)) if speeds else ()
    return [level, *solved, *largest, *both], rows


def on_a_fine_mesh(nodes):
    given = arguments(PROBLEMS["T32"], PROBLEMS["T32"].moderate, nodes)
    (seconds, ours), *others = race(SOLVERS[: 1 + (nodes <= LARGEST_FOR_SCIPY)], given, nodes)
    check(ours.success, ours.message)
    tracemalloc.start()
    snl.solve_bvp(*given, tol=1e-6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    if not others:
        return nodes, seconds, peak / 1e6, "not run"
    [(their_seconds, theirs)] = others
    if not theirs.success:
        return (
            nodes,
            seconds,
            peak / 1e6,
            f"fails after {their_seconds:.1f}",
            f"over {their_seconds / seconds:.1f}",
        )
    check(distance(ours, theirs) < 1e-6, f"T32 on {nodes} nodes")
    return nodes, seconds, peak / 1e6, their_seconds, their_seconds / seconds


def run(options):
    problems = [PROBLEMS["T1"], PROBLEMS["T32"]] if options.quick else PROBLEMS.values()
    levels = ["moderate"] if options.quick else ["moderate", "hard"]
    totals, rows = zip(*(compare(problems, level) for level in levels), strict=True)
    outcomes = f"Solved, of {len(problems)}", "By SciPy", "Largest error", "SciPy's"
    yield table(["Value", *outcomes, "Speed where both solve: geometric mean", "least"], totals)
    yield (
        "T32 at its moderate value, on fine uniform meshes to which neither solver may add nodes. "
        "The memory is the peak that is allocated."
    )
    sizes = [5001] if options.quick else [LARGEST_FOR_SCIPY, 1_000_000]
    yield table(["Nodes", "Seconds", "MB", "SciPy's seconds", "Speed"], map(on_a_fine_mesh, sizes))
    columns = "Problem", "Value", "Nodes", "Error", "ms", "SciPy: nodes", "error", "ms", "Distance"
    for level, lines in zip(levels, rows, strict=True):
        yield f"Each problem at its {level} value:"
        yield table(columns, lines)
