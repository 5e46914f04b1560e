"""Other solvers, set up to run the gallery's problems as well as they can.

A peer is a function ``(problem, ftol) -> Run``. It starts from ``problem.x0``, calls the problem's
own jitted residual, is told its structure, and stops at max|F| <= ftol or raises `NotConverged`.
`best_of` times one safely. KINSOL and PETSc are needed only by the peers that run them.
"""

from bench.peers.kinsol import kinsol_fresh, kinsol_lagged
from bench.peers.newton import newton_banded, newton_pyamg
from bench.peers.petsc import petsc_hypre
from bench.peers.run import Failure, NotConverged, Peer, Run, best_of
from bench.peers.spectral import df_sane

__all__ = [
    "BANDED_PEERS",
    "FTOL",
    "GRID_PEERS",
    "Failure",
    "NotConverged",
    "Peer",
    "Run",
    "best_of",
]

BANDED_PEERS: dict[str, Peer] = {
    "KINSOL, fresh": kinsol_fresh,
    "KINSOL, lagged": kinsol_lagged,
    "Newton on solve_banded": newton_banded,
    "df-sane": df_sane,
}

GRID_PEERS: dict[str, Peer] = {"PETSc and hypre": petsc_hypre, "Newton on pyamg": newton_pyamg}

# Bounds on max|F| at n = 1e6 (the Brusselator at m = 512) with which Newton's method leaves a
# relative error in x of about 1e-10 or less.
FTOL: dict[str, float] = {
    "bvp": 1e-20,  # the root is 5e-13
    "engval": 1e-10,
    "broyden-tridiagonal": 1e-10,
    "broyden-banded": 1e-10,
    "troesch": 5e-16,  # rounding holds F at 2.2e-16, and at 2e-14 the error is still 5e-6
    "bratu-1d": 2.3e-16,  # the same floor; at 5e-16 the error can still be 5e-5
    "beam": 1e-10,
    "wave": 1e-10,
    "bratu-2d": 1e-14,
    "bratu-3d": 1e-12,
    "brusselator": 1e-7,  # the rows have entries of 1e7
}
