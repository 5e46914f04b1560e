"""Known answers at full size, with no tolerance given: ``python -m bench.accuracy``.

Residuals are plain NumPy, and there is no hint unless the row names one.
"""

import time

import numpy as np

import sparsenleq as snl
from sparsenleq import problems
from tests import systems
from tests.systems import bratu, bratu_2d, bratu_solution, second_difference

N = 999_999


def cases():
    """Name, arguments of solve, and the error of a result's x."""
    zeros, exact = np.zeros(N), bratu_solution(N)
    yield "Troesch", (systems.troesch, zeros, {}), lambda x: x[899_999] - systems.TROESCH
    for name, rows, unit in [
        ("rows times h^2", 1, 1),
        ("rows not scaled", (N + 1) ** 2, 1),
        ("rows times 1e-20 h^2", 1e-20, 1),
        ("unknowns times 1e5", 1, 1e5),
    ]:
        scaled = lambda y, rows=rows, unit=unit: rows * bratu(y / unit)  # noqa: E731
        yield f"1-D Bratu, {name}", (scaled, zeros, {}), lambda y, unit=unit: y / unit - exact

    def papers(x):
        return 2 * x - second_difference(x) + (np.sin(x) - 1) / (N + 1) ** 2

    middle = 0.5 / (N + 1) ** 2
    yield (
        "The papers' problem (relative)",
        (papers, zeros + 4, {}),
        lambda x: x[N // 2] / middle - 1,
    )

    ring = systems.Cubic.banded(N, (-1, -1, 3, -1, -1), (1 - N, -1, 0, 1, N - 1))
    yield "Periodic tridiagonal", (ring, zeros, {}), lambda x: x - ring.root
    dense = lambda x: x + 0.1 * x.mean() ** 3 - 1.1  # noqa: E731
    yield "Every row reads the mean", (dense, zeros, {}), lambda x: x - 1
    mesh, root = systems.mesh_diffusion(10_000)
    yield "Diffusion on a triangle mesh", (mesh, 0 * root, {}), lambda x: x - root

    square = np.zeros((300, 300))
    reference = snl.solve(bratu_2d, square, linear_solver="direct").x
    yield "2-D Bratu", (bratu_2d, square, {}), lambda u: u - reference
    operators = systems.bratu_2d_operators(300)
    yield "2-D Bratu, operator and FFT", (bratu_2d, square, operators), lambda u: u - reference

    for name, n in [("bratu-2d", 10**6), ("bratu-3d", 10**6), ("brusselator", 2 * 512**2)]:
        p = problems.get(name, n)
        keywords = {"args": p.args, "inplace": True, "sparsity": p.sparsity}
        miss = lambda x, check=p.check: check.measure(x) - check.value  # noqa: E731
        yield f"`{name}`, jitted, `sparsity=`", (p.fun, p.x0, keywords), miss


def main():
    print("| System | n | Error | Iterations | Residual calls | Inner iterations | Seconds |")
    print("|---" * 7 + "|")
    for name, (fun, x0, keywords), error in cases():
        seconds = np.inf
        for _ in range(3):
            start = time.perf_counter()
            result = snl.solve(fun, x0, **keywords)
            seconds = min(seconds, time.perf_counter() - start)
        miss = f"{np.abs(error(result.x)).max():.0e}" if result.success else result.status.name
        counts = f"{result.nit} | {result.nfev} | {result.inner_iterations}"
        print(f"| {name} | {x0.size:,} | {miss} | {counts} | {seconds:.2f} |", flush=True)


if __name__ == "__main__":
    main()
