"""The levels of algebraic multigrid: ever smaller Galerkin matrices P' A P.

The first level is coarsened aggressively. On five- and seven-point stencils that costs a few more
iterations, but halves the entries of the hierarchy, and with them the set-up and the cycle. The
levels below are cheap by then, and are coarsened in the standard way.

Coarsening ends at a matrix that is cheap to factorise, or at one without strong couplings. It ends
early if a further level would be of no use. A reaction term outweighs diffusion on a coarse enough
grid, so that smoothing diverges or the diagonal changes sign; and the matrices fill in when the
graph is not that of a mesh.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from sparsenleq.linear.csr import Indices
from sparsenleq.linear.preconditioners.multigrid.coarsening import (
    coarse_points,
    interpolation,
    strength,
)
from sparsenleq.linear.preconditioners.multigrid.galerkin import triple_product
from sparsenleq.linear.preconditioners.multigrid.smoother import GaussSeidel

SMALL = 20_000  # entries of a matrix whose factors cost less than further levels
LARGEST_FACTORISED = 10_000  # rows of a matrix that is factorised when nothing else will do
SLOWEST_COARSENING = 0.8  # coarse points for each point
MOST_COMPLEXITY = 6.0  # entries of all levels for each entry of the first


def coarsen(A: csr_array, fields: Indices) -> Iterator[tuple[csr_array, csr_array, csr_array]]:
    """For each level below A: the interpolation P from it, R = P', and its matrix.

    A has a positive diagonal and 32-bit indices.
    """
    room, aggressive = (MOST_COMPLEXITY - 1) * A.nnz, True
    while A.nnz > SMALL and not _better_factorised(A):
        S = strength(A, fields)
        coarse = coarse_points(S, aggressive)
        if not 0 < coarse.mean() < SLOWEST_COARSENING:
            return
        P = interpolation(S, coarse)
        del S
        R = P.T.tocsr()
        A, fields, aggressive = triple_product(R, A, P), fields[coarse], False
        room -= A.nnz
        if room < 0 or not A.diagonal().min() > 0:
            return
        A.sort_indices()
        yield P, R, A


def _better_factorised(A: csr_array) -> bool:
    n = A.shape[0]
    return n <= LARGEST_FACTORISED and GaussSeidel(A, np.ones(n), np.float32).contraction() > 1
