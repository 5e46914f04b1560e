"""Growth with n, small and repeated solves, and start-up: ``python -m bench.scaling``."""

import argparse
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
from scipy import optimize

import sparsenleq as snl
from bench.robustness import returning
from examples import time_stepping
from sparsenleq import problems
from sparsenleq.core import threads

SIZES = (3_000, 30_000, 300_000, 3_000_000, 30_000_000, 100_000_000)
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "scaling.png"


def best(action, repeats, number=1):
    return min(timeit.repeat(action, number=number, repeat=repeats)) / number


def peak_bytes():
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measure(n, thread_limit):
    """Seconds and peak vectors of Broyden's tridiagonal system, with no hint and no tolerance."""

    def run(problem):
        result = snl.solve(problem.fun, problem.x0, inplace=True)
        if not result.success or abs(result.x[problem.n // 2] + 0.5**0.5) > 1e-8:
            raise SystemExit(f"wrong at n = {problem.n}")

    with threads.limited(thread_limit):
        run(problems.get("broyden-tridiagonal", 30_000))
        before = peak_bytes()
        problem = problems.get("broyden-tridiagonal", n)
        seconds = best(lambda: run(problem), 2 if n >= 10**8 else 4 if n > 10**7 else 10)
    return seconds, (peak_bytes() - before) / (8 * n)


def growth():
    from matplotlib.figure import Figure

    print("| n | Seconds | On one thread | Peak vectors, x0 included |\n|---|---|---|---|")
    times = []
    for n in SIZES:
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            seconds, vectors = pool.apply(measure, (n, None))
            times.append((seconds, pool.apply(measure, (n, 1))[0]))
        memory = f"{vectors:.1f}" if n > 10**6 else ""
        print(f"| {n:,} | {seconds:.3g} | {times[-1][1]:.3g} | {memory} |", flush=True)
    print(f"\nFrom 3e6 to 3e7 the time grows {times[4][0] / times[3][0]:.1f} times.")
    ax = Figure((6, 3.6), layout="constrained").subplots()
    ax.loglog(SIZES, times, "o-", label=[f"{threads.count()} threads", "1 thread"])
    ax.loglog(SIZES, np.multiply(SIZES, times[3][0] / SIZES[3]), ":", color="0.5", label="linear")
    ax.set(xlabel="unknowns", ylabel="seconds", title="Broyden tridiagonal, no hint, no tolerance")
    ax.legend()
    ax.figure.savefig(PICTURE, dpi=110)


def periodic():
    n = 10**6
    root = np.cos(np.linspace(0, 20 * np.pi, n))

    def seconds(mode):
        def left_side(x):
            padded = np.pad(x, 1, mode)
            return 3 * x - padded[:-2] - padded[2:] + x * x * x

        b = left_side(root)
        np.testing.assert_allclose(snl.solve(lambda x: left_side(x) - b, 0 * b).x, root, atol=1e-9)
        return best(lambda: snl.solve(lambda x: left_side(x) - b, 0 * b), 7)

    print(f"Tridiagonal at n = 1e6: {seconds('constant'):.2f} s, periodic {seconds('wrap'):.2f} s")


def small():
    problem = problems.get("broyden-tridiagonal", 100)
    solver, residual = snl.Solver(problem.fun, inplace=True), returning(problem)
    theirs = optimize.root(residual, problem.x0, method="hybr")
    np.testing.assert_allclose(solver.solve(problem.x0).x, theirs.x, rtol=1e-6)
    ours = best(lambda: solver.solve(problem.x0), 20, 20)
    hybr = best(lambda: optimize.root(residual, problem.x0, method="hybr"), 20, 20)
    print(f"n = 100: a reused Solver {1e3 * ours:.2f} ms, hybr {1e3 * hybr:.2f} ms")


def repeated():
    x, h = np.linspace(-30, 30, 100_000, retstep=True)
    front, dt = time_stepping.front, 0.05

    def march(solve):
        u = front(x, 0.0)
        for t in dt * np.arange(1, 101):
            u = solve(u, (u, front(x[0], t), front(x[-1], t), h, dt)).x
        np.testing.assert_allclose(u, front(x, 100 * dt), atol=1e-3)

    fun = time_stepping.residual
    reused = best(lambda: march(snl.Solver(fun, inplace=True).solve), 3)
    fresh = best(lambda: march(lambda u, args: snl.solve(fun, u, args, inplace=True)), 3)
    print(f"100 time steps at n = 1e5: one Solver {reused:.2f} s, fresh solves {fresh:.2f} s")


def start_up():
    def seconds(program, cache):
        start = time.perf_counter()
        command = [sys.executable, "-c", f"{program}; import os; os._exit(0)"]  # without tear-down
        subprocess.run(command, env=os.environ | cache, check=True)
        return time.perf_counter() - start

    first = "import sparsenleq as s; assert s.solve(lambda x: x**3 - 2, [1.0] * 100).success"
    with tempfile.TemporaryDirectory() as folder:
        cache = {"NUMBA_CACHE_DIR": folder, "PYTHONDONTWRITEBYTECODE": ""}
        cold, warm = seconds(first, cache), min(seconds(first, cache) for _ in range(5))
        imports = min(seconds("import numpy, scipy.sparse.linalg, numba", cache) for _ in range(5))
    print(
        f"First result: cold cache {cold:.1f} s, warm {warm:.2f} s; imports alone {imports:.2f} s"
    )


def main():
    parts = {part.__name__: part for part in (growth, periodic, small, repeated, start_up)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)}; all by default")
    for name in parser.parse_args().parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
