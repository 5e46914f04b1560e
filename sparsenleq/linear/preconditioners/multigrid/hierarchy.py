"""The levels of algebraic multigrid: ever smaller Galerkin matrices P' A P.

The first level is coarsened aggressively. On five- and seven-point stencils that costs a few more
iterations, but halves the entries of the hierarchy, and with them the set-up and the cycle. The
levels below are cheap by then, and are coarsened in the standard way.

Coarsening ends at a matrix that is cheap to factorise, or at one without strong couplings. It ends
early if a further level would be of no use. A reaction term outweighs diffusion on a coarse enough
grid, so that smoothing diverges or the diagonal changes sign; and the matrices fill in when the
graph is not that of a mesh. For a system it ends sooner, and may end at a larger matrix: the terms
that couple the fields are of lower order, so they gain on diffusion with every level.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sparsenleq.linear.csr import Indices
from sparsenleq.linear.preconditioners.multigrid.coarsening import (
    Mask,
    coarse_points,
    interpolation,
    strength,
)
from sparsenleq.linear.preconditioners.multigrid.galerkin import triple_product
from sparsenleq.linear.preconditioners.multigrid.saddle import transform
from sparsenleq.linear.preconditioners.multigrid.smoother import GaussSeidel

SMALL = 8000  # entries of a matrix whose factors cost less than further levels
LARGEST_FACTORISED = 10_000  # rows of a matrix that is factorised when nothing else will do
SLOWEST_COARSENING = 0.8  # coarse points for each point
MOST_COMPLEXITY = 6.0  # entries of all levels for each entry of the first
SYSTEM_COARSEST = 4000  # rows of a system that are factorised, if they are few beside the first's
SYSTEM_FEW = 1 / 25
SYSTEM_GROWTH = 3.0  # in two sweeps; one field's error feeds another's for a while without harm
SYSTEM_LARGEST = 1 / 6  # of the first level's rows; one aggressive coarsening leaves fewer


class Level(NamedTuple):
    """A level's matrix, which is the Galerkin product times T, and the way down from it."""

    A: csr_array
    fields: Indices
    T: csr_array | None = None
    P: csr_array | None = None
    R: csr_array | None = None


def largest_factorised(n: int, is_system: bool) -> float:
    """The most rows of a coarsest matrix, when the first level has n."""
    return max(LARGEST_FACTORISED, SYSTEM_LARGEST * n * is_system)


def coarsen(first: Level, multipliers: Mask) -> Iterator[Level]:
    """All levels. The first is given, with a positive diagonal and 32-bit indices."""
    A, fields, T, _, _ = last = first
    n, is_system = A.shape[0], fields.min() != fields.max()
    room = (MOST_COMPLEXITY - 1) * A.nnz
    fewest = min(SYSTEM_COARSEST, SYSTEM_FEW * n) * is_system
    while A.nnz > SMALL and A.shape[0] > fewest:
        if last is not first and multipliers.any():
            T, A = transform(A, multipliers)
        if not A.diagonal().min() > 0:
            break
        if A.shape[0] <= largest_factorised(n, is_system) and _smoothing_diverges(A, fields):
            break
        S = strength(A, fields)
        coarse = coarse_points(S, aggressive=last is first)
        if not 0 < coarse.mean() < SLOWEST_COARSENING:
            break
        P = interpolation(S, coarse)
        del S
        R = P.T.tocsr()
        below = triple_product(R, A, P)
        room -= below.nnz
        if room < 0 or not below.diagonal().min() > 0:
            break
        below.sort_indices()
        yield Level(A, fields, T, P, R)
        A, fields, T, multipliers = below, fields[coarse], None, multipliers[coarse]
        last = Level(A, fields)
    yield last


def _smoothing_diverges(A: csr_array, fields: Indices) -> bool:
    limit = 1.0 if fields.min() == fields.max() else SYSTEM_GROWTH
    return GaussSeidel(A, np.ones(A.shape[0]), fields, np.float32).contraction() > limit
