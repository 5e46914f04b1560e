"""The cost of a point on Bratu's branch, beside a fresh solve: ``python -m bench.continuation``.

The residuals are plain NumPy, with no hint. A point's time is that of the whole branch, with its
first solve and its fold, over the number of points. The fresh solve is the mean of three from zero,
at a quarter, a half and three quarters of the way up the lower branch.
"""

import time

import numpy as np

import sparsenleq as snl

CASES = [((10**5,), (0.5, 4)), ((10**6,), (0.5, 4)), ((255, 255), (1, 8))]


def bratu(u, p):
    differences = (np.diff(u, 2, axis=k, prepend=0, append=0) for k in range(u.ndim))
    return sum(differences) * (len(u) + 1) ** 2 + p * np.exp(u)


def timed(function, *args, **keywords):
    start = time.perf_counter()
    outcome = function(bratu, *args, **keywords)
    if not outcome.success:
        raise SystemExit(outcome.message)
    return outcome, time.perf_counter() - start


def main():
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


if __name__ == "__main__":
    main()
