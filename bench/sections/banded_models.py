"""Banded models with several fields.

Six models in one dimension, with 2 to 12 unknowns at each node, in physical units. The plain call
runs beside a baseline: a damped Newton loop on LAPACK's band LU, which is told the band and the
size of each field. Both must reach the physical root, to six digits of recorded values. The solver
is tuned on these models. Each time is the least of three solves, or of fewer where they take 3 s in
all. The last three columns divide the plain call's time.
"""

from functools import partial
from importlib import import_module

import sparsenleq as snl
from bench.models import banded
from bench.report import SPLIT, check, fault, split, summary, table
from bench.timing import fastest


def run(options):
    rows, speeds = [], []
    for name in ["karman_plate"] if options.quick else banded.NAMES:
        module = import_module(f"{banded.__name__}.{name}")
        model = module.build(200) if options.quick else module.build()
        jobs = [partial(snl.solve, model.fun, model.x0), model.baseline]
        (ours, result), (theirs, root) = fastest(jobs, 3, patience=3)
        check(model.right(root), f"the baseline of {name}")
        wrong = fault(model, result)
        speeds.append(None if wrong else theirs / ours)
        sizes = model.x0.size, module.FIELDS, result.nfev
        rows.append([name, *sizes, ours, theirs, wrong or theirs / ours, *split(result.times)])
    yield table(["Model", "n", "Fields", "Calls", "Seconds", "Baseline", "Speed", *SPLIT], rows)
    yield summary(speeds)
