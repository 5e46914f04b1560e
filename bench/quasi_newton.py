"""The papers' methods and the compact matrices at large n.

``python -m bench.quasi_newton [table ...]``, where the tables are those of `TABLES`.
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator

import sparsenleq as snl
from bench.models import build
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
SECANT_METHODS = (*METHODS[1:], "broyden", "anderson", "df-sane")
MODELS = ("hyperelastic", "richards", "ornstein_zernike")
MEMORY = 5
CELL = "iterations, residual calls, Jacobians, time"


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


def timed(solve: Callable[[], snl.Result]) -> tuple[snl.Result, str]:
    """The result, and its iterations, residual calls, Jacobians and seconds."""
    start = time.perf_counter()
    result = solve()
    elapsed = time.perf_counter() - start
    return result, f"{count(result)}, {result.nfev}, {result.njev}, {elapsed:.1f} s"


def checked(name: str, n: int, method: str, **keywords: Any) -> str:
    """`timed` for a problem of the gallery, and the relative error in its reference value."""
    p = problems.get(name, n)
    result, cell = timed(
        lambda: snl.solve(p.fun, p.x0, p.args, inplace=True, method=method, **keywords)
    )
    if p.check is None:
        return cell
    return f"{cell}, {abs(p.check.measure(result.x) / p.check.value - 1):.0e}"


def fast_poisson(m: int) -> LinearOperator:
    """The inverse of the five-point stencil on m by m points, by sine transforms."""
    modes = 4 * np.sin(np.pi * np.arange(1, m + 1) / (2 * m + 2)) ** 2
    eigenvalues = modes + modes[:, np.newaxis]

    def solve(r: np.ndarray) -> np.ndarray:
        return fft.idstn(fft.dstn(r.reshape(m, m), 1) / eigenvalues, 1).ravel()

    return LinearOperator((m * m, m * m), solve, dtype=float)


def boundary_value(sizes: list[int], repeats: int) -> None:
    names = ("troesch", "bratu-1d")
    for name in names:
        for method in SECANT_METHODS:
            checked(name, 1000, method)  # compiles
    for n in sizes:
        rows = ([m, *(checked(name, n, m) for name in names)] for m in ("auto", *SECANT_METHODS))
        show(f"No hints, n = {n:,}: {CELL}, error", ["Method", *names], rows)


def grids(sizes: list[int], repeats: int) -> None:
    sides = (125, 250, 500)
    for title, make in (("amg", lambda m: "amg"), ("a fast Poisson solver", fast_poisson)):
        checked("bratu-2d", 100**2, "auto", preconditioner=make(100))  # compiles
        rows = (
            [method, *(checked("bratu-2d", m * m, method, preconditioner=make(m)) for m in sides)]
            for method in ("auto", "newton", *SECANT_METHODS)
        )
        show(f"2-D Bratu with {title}: {CELL}", ["Method", *(f"{m}^2" for m in sides)], rows)


def against_newton(sizes: list[int], repeats: int) -> None:
    methods = ("newton", "auto", "broyden", "anderson")

    def row(name: str) -> Iterator[str]:
        model = build(name)
        yield name
        for method in methods:
            solve = partial(snl.solve, model.fun, model.x0, method=method, max_time=30)
            result, cell = timed(solve)
            yield cell if not result.success or model.right(result.x) else "another root"

    show(f"Models: {CELL}", ["Model", *methods], (list(row(name)) for name in MODELS))


def well_conditioned(sizes: list[int], repeats: int) -> None:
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


def kernels(sizes: list[int], repeats: int) -> None:
    header = ["Kernel", "Vectors moved", "ms", "GB/s", "Of the faster plain kernel"]
    for limit in sorted({1, threads.count()}):
        with threads.limited(limit):
            title = f"Compact BFGS, memory {MEMORY}, n = {sizes[-1]:,}, threads: {limit}"
            show(title, header, bandwidths(sizes[-1], 5 * repeats))


TABLES = {f.__name__: f for f in (boundary_value, grids, against_newton, well_conditioned, kernels)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)}; by default all")
    parser.add_argument("--sizes", type=float, nargs="+", default=[1e6, 1e7])
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"no table {unknown.pop()!r}")
    for name in options.tables or TABLES:
        TABLES[name]([int(n) for n in options.sizes], options.repeats)


if __name__ == "__main__":
    main()
