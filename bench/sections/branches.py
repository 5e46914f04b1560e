"""Branches and gradients.

The first table follows branches of solutions with `continuation`, with NumPy residuals and no hint.
The time of a point is that of the whole branch over its number of points, without and with
`stability=True`. The first special point, where the branch turns back or changes its stability,
must be within 0.1% of its value for the differential equation. The second table times the gradient
of a fit with `sensitivity`, given the `Solver` that found x or only the residual, beside an adjoint
written by hand on SciPy's `splu`. Its times are medians of 12 rounds, and the gradients must agree
to 1e-4 of the largest entry. The solver is tuned on all of these.
"""

import time
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import sparsenleq as snl
from bench.report import check, table
from bench.timing import timed
from examples.bifurcation_diagram import brusselator, rod
from examples.parameter_fit import heat


def bratu(u, p):
    differences = (np.diff(u, 2, axis=k, prepend=0, append=0) for k in range(u.ndim))
    return sum(differences) * (len(u) + 1) ** 2 + p * np.exp(u)


def branches(n, side):
    for name, fun, x0, span, known in [
        ("Bratu", bratu, np.zeros(n), (0.5, 4), 3.513831),
        ("buckling rod", rod, np.zeros(n), (0, 100), np.pi**2),
        ("Brusselator", brusselator, np.full((n // 2, 2), 2.0), (4, 6), 5 + np.pi**2 / 20),
        ("Bratu in 2-D", bratu, np.zeros((side, side)), (1, 8), 6.808124),
    ]:
        follow, costs = partial(snl.continuation, fun, x0, span, keep=np.max), []
        follow(max_iter=2, stability=True)  # loads the kernels
        for stability in False, True:
            seconds, branch = timed(partial(follow, stability=stability))
            check(branch.success, branch.message)
            costs.append(1e3 * seconds / branch.p.size)
        first = min(point.p for point in branch.folds + branch.bifurcations)
        check(abs(first / known - 1) < 1e-3, f"{name} has a special point at {first}")
        yield name, x0.size, branch.p.size, f"{first:.6f}", *costs, costs[1] / costs[0]


def adjoint(u, log_k, w):
    """The gradient of w'u for `heat`, as one would write it with SciPy."""
    cells = log_k.size
    k = np.exp(log_k) * cells**2
    J = sparse.diags_array([-k[1:-1], k[:-1] + k[1:] + 4 * u**3, -k[1:-1]], offsets=[-1, 0, 1])
    multipliers = splu(J.tocsc()).solve(w, "T")
    return -k * np.diff(u, prepend=0, append=0) * np.diff(multipliers, prepend=0, append=0)


def gradients(cells, rounds=12):
    """A loop in which the parameters change a little, as they do in a fit."""
    solver, u, laps = snl.Solver(heat), np.zeros(cells - 1), []
    for k in range(rounds):
        log_k = (0.3 + 0.02 * k) * np.cos(2 * np.pi * (np.arange(cells) + 0.5) / cells)
        u = solver.solve(u, (log_k,)).x
        times, found = [time.perf_counter()], []
        true = adjoint(u, log_k, u)
        times.append(time.perf_counter())
        for given in solver, heat:
            found.append(snl.sensitivity(given, u, log_k).T @ u)
            times.append(time.perf_counter())
        error = abs(np.array(found) - true).max() / abs(true).max()
        check(error < 1e-4, f"a gradient is wrong by {error:.0e}")
        laps.append(np.diff(times))
    hand, kept, fresh = 1e3 * np.median(laps, axis=0)
    return cells, hand, kept, hand / kept, fresh, hand / fresh, f"{error:.0e}"


def run(options):
    n, side, sizes = (200, 31, [100]) if options.quick else (10**5, 127, [1000, 10**5])
    costs = "A point, ms", "With stability", "Ratio"
    yield table(["Problem", "n", "Points", "First special point", *costs], branches(n, side))
    costs = "By hand, ms", "Given the `Solver`", "Speed", "Given the residual", "Speed"
    yield table(["Parameters", *costs, "Error"], map(gradients, sizes))
