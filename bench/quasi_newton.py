"""The papers' methods and the compact matrices at large n: ``python -m bench.quasi_newton``."""

import argparse
import time
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import sparsenleq as snl
from bench.papers import count, run, show
from sparsenleq import problems
from sparsenleq.core import threads
from sparsenleq.core.vectors import Space, combine

STARTS = {"bvp": 4.0, "engval": 1.0}
METHODS = (
    "trust-region",
    "bfgs-trust-region",
    "inexact-bfgs",
    "gauss-newton-broyden",
    "nonmonotone-bfgs",
)
MEMORY = 5


def seconds(action: Callable[[], object], repeats: int) -> float:
    """The shortest of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def measured(name: str, n: int, method: Any, repeats: int) -> list[str]:
    """Iterations, residual calls, time and peak memory (x0 included) to reach ||F|| <= 1e-6."""

    def solver(size: int) -> Callable[[], snl.Result]:
        problem, x0 = problems.get(name, size), np.full(size, STARTS[name])
        bandwidth = problem.bandwidth if method == "trust-region" else None  # no other needs it
        return lambda: run(problem, method, x0, ftol=1e-6, bandwidth=bandwidth)

    solver(min(n, 300_000))()  # compiles the kernels, the threaded ones too
    solve = solver(n)
    tracemalloc.start()
    result = solve()
    peak = tracemalloc.get_traced_memory()[1] + 8 * n
    tracemalloc.stop()
    counts = [count(result), count(result, "nfev")]
    del result
    return [*counts, f"{seconds(solve, repeats):.2f}", f"{peak / 1e6:.0f}", f"{peak / 8 / n:.1f}"]


def bandwidths(n: int, repeats: int) -> Iterator[list[str]]:
    """Bytes that must move, over time. A product reads v and the pairs twice and writes once."""
    rng, space, B = np.random.default_rng(0), Space(n), snl.CompactBFGS(n, MEMORY)
    for _ in range(MEMORY):
        s = rng.standard_normal(n)
        y = s * rng.uniform(1, 4, n)
        B.update(s, y)
    out, matrix, product = np.ones(n), B._matrix, 4 * MEMORY + 3
    kernels: dict[str, tuple[int, Callable[[], object]]] = {
        "x'y": (2, lambda: space.dot(s, y)),
        "z = a x + b y": (3, lambda: combine(out, 2.0, s, 3.0, y)),
        "B v": (product, lambda: matrix.apply(s, out)),
        "B^-1 v": (product, lambda: matrix.solve(s, out)),
        "update": (2 * MEMORY + 6, lambda: matrix.update(s, y)),
    }
    times = {name: seconds(action, repeats) for name, (_, action) in kernels.items()}
    rates = {name: kernels[name][0] * 8 * n / times[name] for name in kernels}
    limit = max(rates["x'y"], rates["z = a x + b y"])
    for name, rate in rates.items():
        cells = f"{1e3 * times[name]:.1f}", f"{rate / 1e9:.1f}", f"{rate / limit:.0%}"
        yield [f"`{name}`", str(kernels[name][0]), *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=float, nargs="+", default=[1e6, 1e7])
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    sizes, repeats = [int(n) for n in options.sizes], options.repeats
    figures = ["Iterations", "Residual calls", "Seconds", "Peak MB", "Peak vectors"]

    for n in sizes:
        rows = ([m, name, *measured(name, n, m, repeats)] for m in METHODS for name in STARTS)
        show(f"Default settings, n = {n:,}", ["Method", "Problem", *figures], rows)

    rows = (
        [name, str(beta), *measured(name, sizes[0], snl.InexactBFGS(beta=beta), repeats)]
        for name in STARTS
        for beta in (0, 0.1, 0.4)
    )
    show(f"Zhou's inexact solve, n = {sizes[0]:,}", ["Problem", "beta", *figures], rows)

    header = ["Kernel", "Vectors moved", "ms", "GB/s", "Of the faster plain kernel"]
    for limit in sorted({1, threads.count()}):
        with threads.limited(limit):
            title = f"Compact BFGS, memory {MEMORY}, n = {sizes[-1]:,}, threads: {limit}"
            show(title, header, bandwidths(sizes[-1], 5 * repeats))


if __name__ == "__main__":
    main()
