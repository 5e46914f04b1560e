"""Time steps and tiny systems.

Three species diffuse and react in one dimension, over 200 implicit BDF2 steps. One
`Solver(fun, inplace=True)`, with no tolerance, takes all the steps. The peer is a hand-written
chord loop: Newton's method on LAPACK's band LU, which keeps its factors while they converge fast,
and stops at a relative 1e-8. The final states must agree to 1e-6. The second table is a dense
system of ten unknowns with a NumPy residual, beside SciPy's `hybr`. The solver is tuned on all of
these. Each time is the least of three runs, or of fewer where they take 2 s in all.

This section is measured in `.venv` (Python 3.11), where the peer is faster than in `.petsc`.
"""

from functools import partial

import numpy as np
from numba import njit
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.optimize import root

import sparsenleq as snl
from bench.report import check, table
from bench.timing import fastest


@njit
def diffused(u, i, k):
    return 1e-3 * len(u) ** 2 * (u[max(i - 1, 0), k] - 2 * u[i, k] + u[min(i + 1, len(u) - 1), k])


@njit
def robertson(u, out, known, weight):
    for i in range(len(u)):
        back, fast = 1e4 * u[i, 1] * u[i, 2] - 0.04 * u[i, 0], 3e7 * u[i, 1] ** 2
        for k, rate in enumerate((back, -back - fast, fast)):
            out[i, k] = u[i, k] - known[i, k] - weight * (diffused(u, i, k) + rate)


@njit
def reaction_front(u, out, known, weight):
    for i in range(len(u)):
        meet = 1e4 * u[i, 0] * u[i, 1]
        for k, rate in enumerate((-meet, -meet, meet - u[i, 2])):
            out[i, k] = u[i, k] - known[i, k] - weight * (diffused(u, i, k) + rate)


def chord(fun, rtol=1e-8):
    """A differenced band, kept while each correction is at most 0.3 of the last."""
    factors = []

    def renew(u, f, args):
        ab, out, h = (
            np.zeros((10, u.size), order="F"),
            np.empty_like(u),
            1e-8 * np.maximum(abs(u.ravel()), 1e-3),
        )
        for colour in range(7):
            moved, j = u.copy(), np.arange(colour, u.size, 7)
            moved.ravel()[j] += h[j]
            fun(moved, out, *args)
            change = np.pad((out - f).ravel(), 3)
            for k in range(7):
                ab[3 + k, j] = change[j + k] / h[j]
        factors[:] = dgbtrf(ab, 3, 3, overwrite_ab=True)[:2]

    def correction(u, f):
        c = dgbtrs(factors[0], 3, 3, f.ravel(), factors[1])[0].reshape(u.shape)
        return c, (abs(c) / (abs(u) + 1e-6)).max()

    def step(u, args):
        u, f, last = u.copy(), np.empty_like(u), np.inf
        for _ in range(80):
            fun(u, f, *args)
            if not factors:
                renew(u, f, args)
            c, error = correction(u, f)
            if error > max(0.3 * last, rtol):
                renew(u, f, args)
                c, error = correction(u, f)
            u, last = u - c, error
            if error < rtol:
                return u
        raise RuntimeError("no convergence")

    return step


def library(fun):
    solver = snl.Solver(fun, inplace=True)

    def step(u, args):
        result = solver.solve(u, args)
        check(result.success, result.message)
        return result.x

    return step


def march(fun, make, cells, steps):
    step = make(fun)
    z, u = (np.arange(cells) + 0.5) / cells, np.zeros((cells, 3))
    if fun is robertson:
        dt, u[:, 0] = 0.02, 1 + 0.5 * np.cos(np.pi * z)
    else:
        dt, u[:, 0], u[:, 1] = 0.005, z < 0.5, z >= 0.5
    u, before = step(u, (u, dt)), u
    for k in range(steps - 1):
        u, before = step(u if k < 3 else 2 * u - before, ((4 * u - before) / 3, 2 * dt / 3)), u
    return u


def compare(fun, cells, steps):
    """Our seconds, the chord loop's, and the speed."""
    for make in library, chord:
        march(fun, make, cells, 2)  # compiles
    jobs = [partial(march, fun, make, cells, steps) for make in (library, chord)]
    (ours, u), (theirs, v) = fastest(jobs, 3, patience=2)
    check((abs(u - v).max(0) <= 1e-6 * abs(v).max(0)).all(), f"{fun.__name__} on {cells} cells")
    return ours, theirs, theirs / ours


def ten_unknowns(count):
    A, x0 = 3 * np.eye(10) + np.random.default_rng(0).normal(size=(10, 10)) / 3, np.zeros(10)

    def fun(x):
        return A @ x + 0.3 * x**3 - 1

    solvers = {
        "SciPy's `hybr`": partial(root, fun),
        "a reused `Solver`": snl.Solver(fun).solve,
        "a fresh `solve`": partial(snl.solve, fun),
    }
    runs = fastest([lambda s=s: [s(x0) for _ in range(count)] for s in solvers.values()], 3)
    for name, (seconds, results) in zip(solvers, runs, strict=True):
        check(all(r.success and abs(fun(r.x)).max() < 1e-6 for r in results), name)
        yield name, 1e6 * seconds / count, runs[0][0] / seconds


def run(options):
    sizes, steps, count = ([30], 5, 2) if options.quick else ([667, 6667, 66_667], 200, 1000)
    rows = []
    for cells in sizes:
        first, second = (compare(fun, cells, steps) for fun in (robertson, reaction_front))
        rows.append([3 * cells, *first, *second, (first[-1] * second[-1]) ** 0.5])
    models = "Robertson, s", "Chord loop", "Speed", "Reaction front, s", "Chord loop", "Speed"
    yield table(["n", *models, "Geometric mean"], rows)
    yield table(["Ten unknowns", "Microseconds a solve", "Speed"], ten_unknowns(count))
