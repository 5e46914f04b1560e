"""Many solves: implicit time steps against a hand-written chord loop, and ten unknowns.

Three species diffuse and react in one dimension, by BDF2. Each model is
fun(u, out, known, weight), with u of shape (cells, 3).
"""

import time
from functools import partial

import numpy as np
from numba import njit
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.optimize import root

import sparsenleq as snl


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
    solver = snl.Solver(fun, inplace=True, atol=1e-14)  # the chord loop's own floor

    def step(u, args):
        result = solver.solve(u, args)
        assert result.success, result.message
        return result.x

    return step


def march(fun, step, cells, steps=200):
    z, u = (np.arange(cells) + 0.5) / cells, np.zeros((cells, 3))
    if fun is robertson:
        dt, u[:, 0] = 0.02, 1 + 0.5 * np.cos(np.pi * z)
    else:
        dt, u[:, 0], u[:, 1] = 0.005, z < 0.5, z >= 0.5
    u, before = step(u, (u, dt)), u
    for k in range(steps - 1):
        u, before = step(u if k < 3 else 2 * u - before, ((4 * u - before) / 3, 2 * dt / 3)), u
    return u


def least_seconds(runs, repeats=3):
    """For each of the runs, which take turns."""
    seconds = np.full(len(runs), np.inf)
    for _ in range(repeats):
        for k, run in enumerate(runs):
            start = time.perf_counter()
            run()
            seconds[k] = min(seconds[k], time.perf_counter() - start)
    return seconds


def speed(fun, cells):
    """The chord loop's time over ours."""
    ends = {}

    def run(make):
        ends[make] = march(fun, make(fun), cells)

    march(fun, library(fun), cells, 5)
    theirs, ours = least_seconds(
        [partial(run, chord), partial(run, library)], 3 if cells < 1e4 else 1
    )
    assert (abs(ends[chord] - ends[library]).max(0) <= 1e-6 * abs(ends[chord]).max(0)).all()
    return theirs / ours


def ten_unknowns():
    """The times of a reused Solver and of solve, over that of SciPy's hybr."""
    A, x0 = 3 * np.eye(10) + np.random.default_rng(0).normal(size=(10, 10)) / 3, np.zeros(10)

    def fun(x):
        return A @ x + 0.3 * x**3 - 1

    calls = partial(root, fun), snl.Solver(fun).solve, partial(snl.solve, fun)
    seconds = least_seconds([lambda call=call: [call(x0) for _ in range(200)] for call in calls], 6)
    return seconds[1:] / seconds[0]


def main():
    print("The chord loop's time over ours, for 200 steps.\n")
    print("| Unknowns | Robertson | Reaction front | Geometric mean |\n|---|---|---|---|")
    for cells in (667, 6667, 66_667):
        a, b = (speed(fun, cells) for fun in (robertson, reaction_front))
        print(f"| {3 * cells:,} | {a:.2f} | {b:.2f} | {(a * b) ** 0.5:.2f} |", flush=True)
    reused, fresh = ten_unknowns()
    print(f"\nAt ten unknowns a reused Solver takes {reused:.1f} times as long as SciPy's hybr,")
    print(f"and a fresh solve {fresh:.1f} times.")


if __name__ == "__main__":
    main()
