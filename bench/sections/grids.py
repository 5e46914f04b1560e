"""Grids.

Bratu's problem on 1000² and 100³ points, and the Brusselator with two fields on 512². The peers are
PETSc's Newton method with hypre's multigrid, and a Newton loop on pyamg's. They get the Jacobian's
pattern and `ftol`, and so do we in the column "With hints". All call the same serial numba
residual, and each x must be right to a relative 1e-6. Both sparsenleq and the peers' settings are
tuned on these problems. Cells are the least seconds of two solves, with the calls in brackets.
Speeds are against the faster peer.
"""

from bench import speed
from bench.peers import GRID_PEERS
from bench.report import summary, table

NEEDS = ("petsc4py",)
OURS = {"Plain call": speed.plain, "With hints": speed.hinted}
SIZES = {"bratu-2d": 10**6, "bratu-3d": 10**6, "brusselator": 2 * 512**2}


def run(options):
    sizes, repeats = ({"bratu-2d": 30**2}, 1) if options.quick else (SIZES, 2)
    rows, speeds = [], []
    for name, n in sizes.items():
        runs, ratios = speed.race(name, n, OURS.values(), GRID_PEERS.values(), repeats, 120)
        rows.append([name, *map(speed.cell, runs), *(ratio or "" for ratio in ratios)])
        speeds.append(ratios)
    yield table(["Problem", *OURS, *GRID_PEERS, "Speed: plain", "hints"], rows)
    subjects = "The plain call's speed", "With hints it"
    yield "\n".join(map(summary, zip(*speeds, strict=True), subjects))
