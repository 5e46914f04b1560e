"""Hard starts and small systems.

The plain call beside the methods `hybr` and `lm` of SciPy's `root`, all with their defaults, on
three collections. Each answer is judged outside the solver. A *false success* is a claim of success
for an answer that does not count as solved.
"""

from functools import partial
from itertools import islice

import numpy as np
from scipy import optimize

import sparsenleq as snl
from bench import collection, page, robustness, small_systems
from bench.report import table

NEEDS = ("matplotlib",)
SOLVERS = {
    "sparsenleq": snl.solve,
    "SciPy hybr": partial(optimize.root, method="hybr"),
    "SciPy lm": partial(optimize.root, method="lm"),
}
COLUMNS = "Solver", "Runs", "Solved", "And said so", "False successes", "Calls on those all solve"


def is_small(fun, x0, x):
    return np.abs(fun(x)).max() <= robustness.TOLERANCE


def standard():
    for name, (fun, start) in small_systems.SYSTEMS.items():
        yield name, fun, np.array(start, dtype=float)


COLLECTIONS = {
    "The 49 systems of Esmaeili and Kimiaei that have a root, from 1, 10 and 100 times their "
    "start, wherever F is finite there. Solved means that no entry of F exceeds 1e-6, so a root at "
    "which rounding holds F above that counts as a false success. The solver is tuned on these.": (
        robustness.gallery,
        is_small,
    ),
    "Systems from chemical equilibria, reactors, circuits and the classical traps, each from "
    "several starts, and judged in the same way. The solver is tuned on these too.": (
        robustness.engineering,
        is_small,
    ),
    "Small systems of Moré, Garbow and Hillstrom, of Burkardt, and of Shacham, Brauner and Cutlip. "
    "Solved means within a relative 1e-5 of a root, or that no entry of F exceeds 1e-10. They are "
    "kept out of the tuning, though they are watched for regressions.": (
        standard,
        collection.is_root,
    ),
}


def attempt(solve, fun, x0, judge):
    """Whether the answer is a root, whether the solver said so, and its calls."""
    calls = 0

    def counted(x):
        nonlocal calls
        calls += 1
        return np.array(fun(x))

    result = solve(counted, x0)
    return judge(fun, x0, result.x), result.success, calls


def plot(outcomes):
    from matplotlib.figure import Figure

    ax = Figure((6, 3.6), layout="constrained").subplots()
    budgets = np.geomspace(1, outcomes[..., 2].max(), 300)
    for name, (solved, _, calls) in zip(SOLVERS, outcomes.transpose(0, 2, 1), strict=True):
        ax.semilogx(budgets, [100 * np.mean(solved * (calls <= b)) for b in budgets], label=name)
    ax.set(xlabel="calls of F", ylabel="runs solved, %", ylim=(0, 100))
    ax.set_title("The three collections together")
    ax.legend()
    return ax.figure


def run(options):
    everything = []
    for caption, (systems, judge) in COLLECTIONS.items():
        with np.errstate(all="ignore"):
            chosen = islice(systems(), 1 if options.quick else None)
            runs = [(fun, x0) for _, fun, x0 in chosen if np.isfinite(fun(x0)).all()]
            outcomes = [[attempt(s, *run, judge) for run in runs] for s in SOLVERS.values()]
        everything.append(np.array(outcomes, dtype=int))
        solved, said, calls = everything[-1].transpose(2, 0, 1)
        counts = np.sum([solved, solved * said, said > solved, calls * solved.all(axis=0)], axis=2)
        rows = ([name, len(runs), *row] for name, row in zip(SOLVERS, counts.T, strict=True))
        yield caption
        yield table(COLUMNS, rows)
    caption = "The share of the runs that each solver solves within a number of calls"
    yield page.picture(plot(np.concatenate(everything, axis=1)), "hard_starts", caption, options)
