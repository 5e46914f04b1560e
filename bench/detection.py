"""What it costs to find the structure of J, and to colour it.

    python -m bench.detection           the models, and stencils with a million unknowns
    python -m bench.detection cavity    any of them

"Own work" is the processor time outside the residual. Compilation is excluded.
"""

import sys
import time

import numpy as np
import scipy.sparse as sp

from bench.models import GROUPS, build
from bench.models.base import Unavailable, star
from bench.models.runner import header, row, warm
from sparsenleq.sparsity.colouring import colour_columns
from sparsenleq.sparsity.detection import guess_structure
from sparsenleq.sparsity.found import Bandwidth
from sparsenleq.sparsity.probe import Probe


def ring(n):
    return sp.diags_array([1.0] * 5, offsets=[-1, 0, 1, n - 1, 1 - n], shape=(n, n))


STENCILS = {
    "tridiagonal": lambda: star(10**6),
    "ring": lambda: ring(10**6),
    "five-point": lambda: star(1000, 1000),
    "seven-point": lambda: star(100, 100, 100),
    "torus": lambda: sp.kronsum(ring(1000), ring(1000)),
    "two-fields": lambda: sp.kron(np.ones((2, 2)), star(700, 700), format="csr"),
}


def system(name):
    if name not in STENCILS:
        model = build(name)
        return model.fun, model.x0
    matrix = sp.csr_array(STENCILS[name]())
    return lambda x: matrix @ x + x * x, np.zeros(matrix.shape[0])


def detect(fun, x):
    """The structure, and the seconds of each call of the residual."""
    calls = []

    def evaluate(x, out):
        start = time.process_time()
        out[:] = fun(x)
        calls.append(time.process_time() - start)

    return guess_structure(Probe(evaluate, x)), calls


def measure(name):
    fun, x = system(name)
    (found, calls), seconds = warm(lambda: detect(fun, x), time.process_time)
    if found is None:
        kind, colours, colouring = "dense", "", 0.0
    elif isinstance(found, Bandwidth):
        kind, colours, colouring = f"band {tuple(found)}", sum(found) + 1, 0.0
    else:
        kind = f"{found.entries.nnz / x.size:.2f} a row"
        kind += f", {found.dense_rows.size} dense" * bool(found.dense_rows.size)
        each, colouring = warm(lambda: colour_columns(found.entries), time.process_time)
        colours = each.max() + 1
    times = (f"{1000 * t:.0f}" for t in (sum(calls), seconds - sum(calls), colouring))
    row(name, f"{x.size:,}", kind, colours, len(calls), *times)


def main(names):
    columns = "System", "n", "Found", "Colours", "Calls", "In F, ms", "Own work", "Colouring"
    header("detection", *columns)
    for name in names or [*GROUPS["classic"], *GROUPS["development"], *STENCILS]:
        try:
            measure(name)
        except Unavailable as reason:
            row(name, "", f"not run: {reason}", *[""] * (len(columns) - 3))


if __name__ == "__main__":
    main(sys.argv[1:])
