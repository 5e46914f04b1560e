"""Small standard systems that the solver was not tuned on: ``python -m bench.collection``.

Every solver runs with its defaults. Their equations differ in scale by many decades, so an answer
is judged by its distance from a root. A false success is a claim of success anywhere else.
"""

import argparse
from functools import partial

import numpy as np
from scipy import optimize

import sparsenleq as snl
from bench.small_systems import SYSTEMS

DIGITS = 1e-5  # loose beside every solver's default tolerance
ZERO = 1e-10  # a residual this small needs no polishing, which would crawl at a singular root
DROP = 1e-12  # of the residual at the start: more than rounding leaves at any of these roots
SOLVERS = {
    "sparsenleq": partial(snl.solve, max_time=30),
    "SciPy hybr": partial(optimize.root, method="hybr"),
    "SciPy lm": partial(optimize.root, method="lm"),
}


class Counted:
    def __init__(self, fun):
        self.fun, self.calls = fun, 0

    def __call__(self, x):
        self.calls += 1
        return np.array(self.fun(x))


def is_root(fun, x0, x):
    """Whether F(x) vanishes, or SciPy polishes x into a root without moving it."""
    if not np.isfinite(fun(x)).all():
        return False
    if np.abs(fun(x)).max() <= ZERO:
        return True

    def jac(x):  # lm's own difference steps vanish with an unknown
        return np.atleast_2d(optimize.approx_fprime(x, fun, 1e-8 * (np.abs(x) + 0.01)))

    polished = optimize.root(fun, x, method="lm", jac=jac, options={"xtol": 1e-15, "ftol": 1e-15})
    vanishes = np.abs(polished.fun).max() <= max(ZERO, DROP * np.abs(fun(x0)).max())
    return bool(vanishes and np.allclose(x, polished.x, rtol=DIGITS, atol=1e-8))


def run(solve, name):
    """Whether the answer is a root, whether the solver said so, and its calls of the residual."""
    fun, start = SYSTEMS[name]
    counted, x0 = Counted(fun), np.array(start, dtype=float)
    with np.errstate(all="ignore"):
        result = solve(counted, x0)
        return is_root(fun, x0, result.x), bool(result.success), counted.calls


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", action="store_true", help="also print a row for each system")
    each = parser.parse_args().each
    runs = np.array([[run(solve, name) for name in SYSTEMS] for solve in SOLVERS.values()])
    root, claimed, calls = runs[..., 0] > 0, runs[..., 1] > 0, runs[..., 2]
    false, common = claimed & ~root, root.all(axis=0)
    print(f"{len(SYSTEMS)} systems; hybr and lm together solve {root[1:].any(axis=0).sum()}.\n")
    print("| Solver | Solved | And said so | False successes | Calls | Calls on those all solve |")
    print("|---" * 6 + "|")
    totals = np.sum([root, root & claimed, false, calls, calls * common], axis=2).T
    for solver, counts in zip(SOLVERS, totals, strict=True):
        print(f"| {solver} | " + " | ".join(f"{count:,}" for count in counts) + " |")
    if each:
        print("\n| System | n | " + " | ".join(SOLVERS) + " |\n" + "|---" * 5 + "|")
        notes = np.select([false, ~root, ~claimed], [" false success", " failed", " unclaimed"], "")
        for k, (name, (_, start)) in enumerate(SYSTEMS.items()):
            cells = (f"{n}{note}" for n, note in zip(calls[:, k], notes[:, k], strict=True))
            print(f"| {name} | {len(start)} | " + " | ".join(cells) + " |")


if __name__ == "__main__":
    main()
