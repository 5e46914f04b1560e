"""Saddle points, brought into a form that multigrid can smooth.

With D the diagonal of F, a change of unknowns gives the multipliers a diagonal of their own:

    [F  G] [I  -D^-1 G]   [F  (I - F D^-1) G]
    [B  C] [0      I  ] = [B    C - B D^-1 G].

The new block approximates the Schur complement, and for a flow it is a Laplacian of the pressure.
Each field is then coarsened from its own block, as in Notay, "Algebraic multigrid for Stokes
equations" (2017). On a coarser grid that Laplacian is too weak beside B and G, so the change is
made again on every level. Convection enters through the coarse matrices, not through a formula for
the Schur complement, which keeps the iterations level as the grid is refined.
"""

import numpy as np
from scipy.sparse import csr_array

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector
from sparsenleq.linear.csr import Indices, Rows, arrays, assemble, entry, row_cost
from sparsenleq.linear.preconditioners.multigrid.coarsening import Mask

_STRIDE = 61  # of a sample of the rows; a prime, so that it meets every interleaved field


def find_multipliers(A: csr_array, diagonal: Vector) -> Mask:
    """The unknowns whose diagonal is zero, or as negligible as a penalty term's."""
    found = diagonal == 0
    _find(0, found.size, _STRIDE, arrays(A), diagonal, found)
    if found.any():
        split(_find, found.size, 1, arrays(A), diagonal, found, cost=row_cost(A))
    return found


def transform(A: csr_array, multipliers: Mask) -> tuple[csr_array, csr_array]:
    """The change of unknowns T, and A T, which like A has sorted 32-bit indices."""
    n = A.shape[0]
    lengths = np.empty(n, np.uint32)
    indices, values = np.empty(A.nnz + n, np.uint32), np.empty(A.nnz + n)
    end = _change(arrays(A), A.diagonal(), multipliers, lengths, indices, values)
    T = assemble(lengths, indices[:end].copy(), values[:end].copy(), n)
    product = A @ T
    product.sort_indices()
    return T, product


@kernel
def _find(lo: int, hi: int, stride: int, A: Rows, diagonal: Vector, found: Mask) -> None:
    """Negligible: a_ij a_ji outweighs a_ii a_jj for every j that it joins, in whatever units."""
    starts, columns, values = A
    for i in range(lo, hi, stride):
        found[i] = diagonal[i] == 0
        for k in range(starts[i], starts[i + 1]):
            j = columns[k]
            back = entry(A, j, i) if diagonal[i] != 0 and j != i else 0.0
            if back != 0:
                found[i] = abs(values[k] / diagonal[i] * back) > abs(diagonal[j]) > 0
                if not found[i]:
                    break


@kernel
def _change(
    A: Rows, diagonal: Vector, multipliers: Mask, lengths: Indices, indices: Indices, T: Vector
) -> int:
    starts, columns, values = A
    end = 0
    for i in range(diagonal.size):
        indices[end], T[end] = i, 1.0
        first, end = end, end + 1
        if not multipliers[i]:
            for k in range(starts[i], starts[i + 1]):
                if multipliers[columns[k]]:
                    indices[end], T[end] = columns[k], -values[k] / diagonal[i]
                    end += 1
        lengths[i] = end - first
    return end
