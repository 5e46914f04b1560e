"""Banded systems.

Eight systems from `sparsenleq.problems`, with a million unknowns and a narrow band. The peers are
SUNDIALS' KINSOL, with a fresh Jacobian at each step or a lagged one that serves a few, a Newton
loop on SciPy's `solve_banded`, and SciPy's `df-sane`. They get the band and a tolerance `ftol`, and
so do we in the columns "With hints" and "With rows". All call the same serial numba residual, but
for "With rows", where the same arithmetic is written with `rows`. Each x must be right to a
relative 1e-6. Both sparsenleq and the peers' settings are tuned on these problems.

Cells are the least seconds of three solves, with the calls in brackets; "too slow" is over 3 s.
Speeds are against the fastest peer on each problem. The second table divides the plain call's time.
The rest includes finding the band, forming differences and testing convergence.
"""

from bench import machine, speed
from bench.peers import BANDED_PEERS, Run
from bench.report import SPLIT, split, summary, table
from bench.rows import ROWS

NEEDS = ("sundials4py",)
OURS = {"Plain call": speed.plain, "With hints": speed.hinted, "With rows": speed.by_rows}


def run(options):
    names, n, repeats = (["engval"], 2000, 1) if options.quick else (ROWS, 10**6, 3)
    rows, splits, speeds = [], [], []
    for name in names:
        runs, ratios = speed.race(name, n, OURS.values(), BANDED_PEERS.values(), repeats, 3)
        rows.append([name, *map(speed.cell, runs), *(ratio or "" for ratio in ratios)])
        splits.append([name, *(split(runs[0].times) if isinstance(runs[0], Run) else ["fails"])])
        speeds.append(ratios)
    yield table(["Problem", *OURS, *BANDED_PEERS, "Speed: plain", "hints", "rows"], rows)
    subjects = "The plain call's speed", "With hints it", "With rows it"
    yield "\n".join(map(summary, zip(*speeds, strict=True), subjects))
    yield table(["Problem", *SPLIT], splits)
    yield machine.bandwidth(30 * n)
