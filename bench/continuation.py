"""The cost of a point on a branch, of its stability, and of a gradient in a fitting loop.

Run ``python -m bench.continuation``, or add any of ``point``, ``stability`` and ``gradient``.

The residuals are plain NumPy, with no hint. A point's time is that of the whole branch, with its
first solve and its fold, over the number of points. The fresh solve is the mean of three from zero,
at a quarter, a half and three quarters of the way up the lower branch.
"""

import sys
import time

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import sparsenleq as snl
from examples.bifurcation_diagram import brusselator, rod
from examples.parameter_fit import heat

CASES = [((10**5,), (0.5, 4)), ((10**6,), (0.5, 4)), ((255, 255), (1, 8))]


def bratu(u, p):
    differences = (np.diff(u, 2, axis=k, prepend=0, append=0) for k in range(u.ndim))
    return sum(differences) * (len(u) + 1) ** 2 + p * np.exp(u)


def timed(function, *args, fun=bratu, **keywords):
    start = time.perf_counter()
    outcome = function(fun, *args, **keywords)
    if not outcome.success:
        raise SystemExit(outcome.message)
    return outcome, time.perf_counter() - start


def point():
    print("| Grid | Span | Fold | Last max u | Points | Seconds | A point | A solve | Ratio |")
    print("|---" * 9 + "|")
    for shape, span in CASES:
        x0 = np.zeros(shape)
        snl.continuation(bratu, x0, span, max_iter=3)  # loads the kernels
        branch, seconds = timed(snl.continuation, x0, span, keep=np.max)
        (fold,), point = branch.folds, seconds / branch.p.size
        values = np.linspace(span[0], fold.p, 5)[1:-1]
        fresh = np.mean([timed(snl.solve, x0, (p,))[1] for p in values])
        grid = " x ".join(f"{m:,}" for m in shape)
        print(
            f"| {grid} | {span} | {fold.p:.9f} | {branch.x[-1]:.6f} | {branch.p.size} | "
            f"{seconds:.1f} | {point:.3f} | {fresh:.3f} | {point / fresh:.2f} |",
            flush=True,
        )


def stability(n=10**5):
    """The seconds are the whole branch's over its points, so they include its special points."""
    print("| Problem | Unknowns | Special points | A point | With stability | Ratio |")
    print("|---" * 6 + "|")
    for name, fun, x0, span in [
        ("Bratu", bratu, np.zeros(n), (0.5, 4)),
        ("rod", rod, np.zeros(n), (0, 100)),
        ("Brusselator", brusselator, np.full((n // 2, 2), 2.0), (4, 6)),
        ("Bratu in 2-D", bratu, np.zeros((round(n**0.5),) * 2), (1, 8)),
    ]:
        snl.continuation(fun, x0, span, max_iter=2, stability=True)  # loads the kernels
        costs = []
        for judged in False, True:
            keywords = {"fun": fun, "keep": np.max, "stability": judged}
            branch, seconds = timed(snl.continuation, x0, span, **keywords)
            costs.append(seconds / branch.p.size)
        print(
            f"| {name} | {x0.size:,} | {len(branch.folds + branch.bifurcations)} | "
            f"{costs[0]:.3f} | {costs[1]:.3f} | {costs[1] / costs[0]:.1f} |",
            flush=True,
        )


def adjoint(u, log_k, w):
    """The gradient of w'u for `heat`, as one would write it with SciPy."""
    cells = log_k.size
    k = np.exp(log_k) * cells**2
    J = sparse.diags_array([-k[1:-1], k[:-1] + k[1:] + 4 * u**3, -k[1:-1]], offsets=[-1, 0, 1])
    multipliers = splu(J.tocsc()).solve(w, "T")
    return -k * np.diff(u, prepend=0, append=0) * np.diff(multipliers, prepend=0, append=0)


def gradient(sizes=(1000, 10**5), rounds=12):
    """Medians over a loop in which the parameters change a little, as they do in a fit."""
    print("| Parameters | Solve | By hand | With the Solver | Ratio | With fun | Ratio | Error |")
    print("|---" * 8 + "|")
    for cells in sizes:
        solver, u, table = snl.Solver(heat), np.zeros(cells - 1), []
        for k in range(rounds):
            log_k = (0.3 + 0.02 * k) * np.cos(2 * np.pi * (np.arange(cells) + 0.5) / cells)
            times = [time.perf_counter()]
            u = solver.solve(u, (log_k,)).x
            times.append(time.perf_counter())
            true = adjoint(u, log_k, u)
            times.append(time.perf_counter())
            found = snl.sensitivity(solver, u, log_k).T @ u
            times.append(time.perf_counter())
            snl.sensitivity(heat, u, log_k).T @ u
            table.append(np.diff([*times, time.perf_counter()]))
        solve, hand, kept, fresh = np.median(table, axis=0)
        print(
            f"| {cells:,} | {solve:.4f} | {hand:.4f} | {kept:.4f} | {kept / hand:.1f} | "
            f"{fresh:.4f} | {fresh / hand:.1f} | {abs(found - true).max() / abs(true).max():.0e} |",
            flush=True,
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (point, stability, gradient)}
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
