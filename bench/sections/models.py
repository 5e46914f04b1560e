"""Models from applications.

The plain call on 19 models in `bench/models`, most with a NumPy residual. Beside it runs a
baseline, a solver made for that model alone. Both must reach the physical root, by a check that
does not use sparsenleq. Each time is from one solve.
"""

from functools import partial

import sparsenleq as snl
from bench.models import GROUPS, build
from bench.models.base import Unavailable
from bench.report import check, fault, summary, table
from bench.timing import timed

COLUMNS = "Model", "n", "Method", "Iterations", "Calls", "Seconds", "Baseline", "Speed"
CAPTIONS = {
    "classic": "The solver is tuned on these ten. Their baselines use what is known of the model, "
    "such as an analytic Jacobian, a change of unknowns or a sequence of grids.",
    "development": "It is tuned on these four too. Their baselines are Newton loops on SuperLU or "
    "pyamg.",
    "held_out": "These five are kept out of the tuning, though they are watched for regressions.",
}


def compare(name, *size):
    """A model's row, and its speed or None."""
    try:
        model = build(name, *size)
    except Unavailable as reason:
        return [name, "", f"not run: {reason}"], None
    theirs, root = timed(model.baseline)
    check(model.right(root), f"the baseline of {name}")
    ours, result = timed(partial(snl.solve, model.fun, model.x0, max_time=40))
    wrong, work = fault(model, result), (result.method, result.nit, result.nfev)
    row = [name, model.x0.size, *work, ours, theirs, wrong or theirs / ours]
    return row, None if wrong else theirs / ours


def run(options):
    groups, size = ({"development": ["neumann"]}, [8]) if options.quick else (GROUPS, [])
    for group, names in groups.items():
        rows, speeds = zip(*(compare(name, *size) for name in names), strict=True)
        yield f"{CAPTIONS[group]}\n{summary(speeds)}"
        yield table(COLUMNS, rows)
