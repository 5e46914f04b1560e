"""Growth with the number of unknowns.

The plain call on Broyden's tridiagonal system, on which it is tuned. Each size has a new process,
each time is the least of five solves, and the middle of x must be right to 1e-8. Memory is the peak
that the problem and the solve add to the process, in vectors of n doubles. It includes `x0`.
"""

import multiprocessing

import numpy as np

import sparsenleq as snl
from bench import machine, page
from bench.report import check, table
from bench.timing import fastest
from sparsenleq import problems
from sparsenleq.core import threads

NEEDS = ("matplotlib",)
SIZES = 10**3, 10**4, 10**5, 10**6, 10**7


def solve(problem):
    result = snl.solve(problem.fun, problem.x0, inplace=True)
    check(result.success and abs(result.x[problem.n // 2] + 0.5**0.5) < 1e-8, f"n = {problem.n}")


def measure(n):
    """Seconds on all threads and on one, and the peak memory in vectors."""
    solve(problems.get("broyden-tridiagonal", min(30 * n, 200_000)))  # loads the kernels
    before = machine.resident_bytes()
    problem = problems.get("broyden-tridiagonal", n)
    [(seconds, _)] = fastest([lambda: solve(problem)], 5)
    vectors = (machine.resident_bytes(peak=True) - before) / (8 * n)
    with threads.limited(1):
        [(serial, _)] = fastest([lambda: solve(problem)], 5)
    return seconds, serial, vectors


def plot(sizes, seconds):
    from matplotlib.figure import Figure

    ax = Figure((6, 3.6), layout="constrained").subplots()
    ax.loglog(sizes, seconds, "o-", label=[f"{threads.count()} threads", "1 thread"])
    linear = np.multiply(sizes, seconds[-1, 0] / sizes[-1])
    ax.loglog(sizes, linear, ":", color="0.5", label="proportional to n")
    ax.set(xlabel="unknowns", ylabel="seconds", title="The plain call on a tridiagonal system")
    ax.legend()
    return ax.figure


def run(options):
    sizes = (100, 1000) if options.quick else SIZES
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        found = np.array([pool.apply(measure, (n,)) for n in sizes])
    ratios = ["", *found[1:, 0] / found[:-1, 0]]
    rows = (
        [n, 1e3 * seconds, ratio, 1e3 * serial, vectors if n >= 10**6 else ""]
        for n, ratio, (seconds, serial, vectors) in zip(sizes, ratios, found, strict=True)
    )
    yield table(["n", "ms", "Over the row above", "On one thread, ms", "Peak vectors"], rows)
    yield page.picture(plot(sizes, found[:, :2]), "growth", "Seconds against unknowns", options)
