"""The levels of algebraic multigrid: ever smaller Galerkin matrices P' A P.

The first level is coarsened aggressively. On five- and seven-point stencils that costs a third more
iterations, but halves the entries of the hierarchy, and with them the set-up and the cycle. Doing
so further down would save little more, and iteration counts would grow with the grid.

Coarsening ends at a matrix that is cheap to factorise, or at one without strong couplings. It ends
early if a coarse matrix is of no use. Its diagonal may have lost its sign, when a reaction term
outweighs diffusion on a coarse grid, or it may have filled in, when the graph is not a mesh.
"""

import numpy as np
from scipy.sparse import csr_array

from sparsenleq.linear.coarsening import coarse_points, interpolation, strength
from sparsenleq.linear.csr import Indices
from sparsenleq.linear.galerkin import triple_product

SMALL = 20_000  # entries of a matrix whose factors cost less than further levels
SLOWEST_COARSENING = 0.8  # coarse points for each point
MOST_COMPLEXITY = 6.0  # entries of all levels for each entry of the first


def coarsen(
    A: csr_array, fields: Indices
) -> tuple[list[csr_array], list[csr_array], list[csr_array]]:
    """The matrices from A down, and the interpolations and restrictions between them.

    A has a positive diagonal and 32-bit indices.
    """
    matrices, interpolations, restrictions = [A], [], []
    room = (MOST_COMPLEXITY - 1) * A.nnz
    while A.nnz > SMALL:
        S = strength(A, fields)
        coarse = coarse_points(S, aggressive=len(matrices) == 1)
        if not 0 < coarse.mean() < SLOWEST_COARSENING:
            break
        P = interpolation(S, coarse)
        del S
        R = P.T.tocsr()
        A, fields = triple_product(R, A, P), fields[coarse]
        room -= A.nnz
        if room < 0 or not A.diagonal().min() > 0:
            break
        A.sort_indices()
        matrices.append(A)
        interpolations.append(P)
        restrictions.append(R)
    return matrices, interpolations, restrictions
