"""The banded benchmark with `rows`: ``python -m bench.rows [NAME ...]``.

Each row has the arithmetic of the gallery's in-place loop, which the peers keep. Otherwise the
rules are those of `bench.speed`.
"""

import argparse
from math import exp, sin, sinh

import numpy as np

import sparsenleq as snl
from bench.peers import BANDED_PEERS, FTOL, Failure, best_of
from bench.speed import accurate, cell, reference_root, timed_solve
from sparsenleq import problems
from sparsenleq.core import threads
from sparsenleq.problems.family import at


@snl.rows
def bvp(i, x):
    h2 = 1 / (x.size + 1) ** 2
    return (4 * x[i] - at(x, i - 1, 0.0) - at(x, i + 1, 0.0)) + h2 * (sin(x[i]) - 1)


@snl.rows
def engval(i, x):
    if i == 0:
        return x[0] * (x[0] ** 2 + x[1] ** 2) - 1
    if i == x.size - 1:
        return x[i] * (x[i - 1] ** 2 + x[i] ** 2)
    return x[i] * (x[i - 1] ** 2 + 2 * x[i] ** 2 + x[i + 1] ** 2) - 1


@snl.rows
def broyden_tridiagonal(i, x):
    left = x[i - 1] if i > 0 else 0.0
    right = x[i + 1] if i < x.size - 1 else 0.0
    return (3 - 2 * x[i]) * x[i] - left - 2 * right + 1


@snl.rows
def broyden_banded(i, x):
    def g(j):
        return x[j] * (1 + x[j]) if 0 <= j < x.size else 0.0

    total = g(i - 5) + g(i - 4) + g(i - 3) + g(i - 2) + g(i - 1) + g(i + 1)
    return x[i] * (2 + 5 * x[i] ** 2) + 1 - total


@snl.rows
def troesch(i, x):
    h2 = 1 / (x.size + 1) ** 2
    return (2 * x[i] - at(x, i - 1, 0.0) - at(x, i + 1, 1.0)) + 10 * h2 * sinh(10 * x[i])


@snl.rows
def bratu_1d(i, x):
    h2 = 1 / (x.size + 1) ** 2
    return (2 * x[i] - at(x, i - 1, 0.0) - at(x, i + 1, 0.0)) - 3 * h2 * exp(x[i])


@snl.rows
def beam(i, x, load):
    far, near = at(x, i - 2, 0.0) + at(x, i + 2, 0.0), at(x, i - 1, 0.0) + at(x, i + 1, 0.0)
    return (6 * x[i] - 4 * near + far) + 0.1 * (x[i] + x[i] ** 3) - load[i]


@snl.rows
def wave(i, x, load):
    left, right = at(x, i - 1, 0.0), at(x, i + 1, 0.0)
    partner, neighbour = (left, right) if i & 1 else (right, left)
    return (partner + 0.5 * neighbour) + 0.125 * x[i] ** 3 - load[i]


ROWS = {
    fun.__name__.replace("_", "-"): fun
    for fun in (bvp, engval, broyden_tridiagonal, broyden_banded, troesch, bratu_1d, beam, wave)
}


def ours(problem, ftol):
    return timed_solve(ROWS[problem.name], problem, bandwidth=problem.bandwidth, ftol=ftol)


def ours_on_one_thread(problem, ftol):
    with threads.limited(1):
        return ours(problem, ftol)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=ROWS)
    parser.add_argument("--repeats", type=int, default=8)
    options = parser.parse_args()
    solvers = {"rows": ours, "on one thread": ours_on_one_thread, **BANDED_PEERS}
    print("Seconds (residual calls), and the fastest peer's time over ours, at n = 1e6.\n")
    print("| Problem |", " | ".join(solvers), "| Ratio | On one thread |")
    print("|---" * (len(solvers) + 3) + "|")
    ratios = []
    for name in options.names:
        reference = reference_root(problems.get(name, 10**6))
        jobs = [(solver, FTOL[name]) for solver in solvers.values()]
        runs = best_of(jobs, name, 10**6, repeats=options.repeats, time_limit=6)
        row = [accurate(run, reference) for run in runs]
        seconds = np.array([np.inf if isinstance(run, Failure) else run.seconds for run in row])
        ratios.append(seconds[2:].min() / seconds[:2])
        cells = [name, *map(cell, row), *(f"{ratio:.2f}" for ratio in ratios[-1])]
        print("|", " | ".join(cells), "|", flush=True)
    both, one = np.exp(np.log(ratios).mean(axis=0))
    print(f"\nGeometric mean of the ratios: {both:.2f}, and {one:.2f} on one thread")


if __name__ == "__main__":
    main()
