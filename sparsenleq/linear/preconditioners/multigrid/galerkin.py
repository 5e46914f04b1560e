"""The product R A P of three sparse matrices, on threads.

Each row of R A is accumulated by Gustavson's method and at once multiplied by P, so the large
intermediate matrix that two calls of SciPy's product would build never exists.
"""

from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector
from sparsenleq.linear.csr import Indices, Rows, arrays, assemble, row_cost

Accumulator: TypeAlias = tuple[Indices, Vector]
"""A row in the making: whether each column has been seen, and its sum. Both start at zero."""


def triple_product(R: csr_array, A: csr_array, P: csr_array) -> csr_array:
    """R @ A @ P. Its rows are not sorted, and entries that come to zero are kept."""
    rows, columns = R.shape[0], P.shape[1]
    factors, lengths = (arrays(R), arrays(A), arrays(P)), np.empty(rows, np.uint32)

    def part(lo: int, hi: int) -> list[tuple[Indices, Vector]]:
        inner = np.zeros(P.shape[0], bool), np.zeros(P.shape[0])
        outer = np.zeros(columns, bool), np.zeros(columns)
        touched = np.empty(P.shape[0] + 1, np.uint32)
        room = columns + 16 * (hi - lo)
        pieces = []
        while lo < hi:
            indices, values = np.empty(room, np.uint32), np.empty(room)
            lo, used = _multiply(lo, hi, *factors, inner, outer, touched, lengths, indices, values)
            pieces.append((indices[:used], values[:used]))
        return pieces

    parts = split(part, rows, cost=2 * row_cost(R) * row_cost(A))
    indices, values = zip(*(piece for pieces in parts for piece in pieces), strict=True)
    return assemble(lengths, np.concatenate(indices), np.concatenate(values), columns)


@kernel
def _multiply(
    lo: int,
    hi: int,
    R: Rows,
    A: Rows,
    P: Rows,
    inner: Accumulator,
    outer: Accumulator,
    touched: Indices,
    lengths: Indices,
    indices: Indices,
    values: Vector,
) -> tuple[int, int]:
    """Compute rows while a full one is sure to fit. Return the next row and the entries used."""
    (inner_seen, inner_sums), (outer_seen, outer_sums) = inner, outer
    used = 0
    for i in range(lo, hi):
        if used + outer_sums.size >= values.size:
            return i, used
        # A column is always appended, but counted only if it is new: a branch would mispredict.
        count, start = 0, used
        for k in range(R[0][i], R[0][i + 1]):
            row, factor = R[1][k], R[2][k]
            for q in range(A[0][row], A[0][row + 1]):
                j = touched[np.uint64(count)] = A[1][q]
                inner_sums[j] += factor * A[2][q]
                count += not inner_seen[j]
                inner_seen[j] = True
        for k in range(count):
            row = touched[k]
            factor, inner_sums[row], inner_seen[row] = inner_sums[row], 0.0, False
            for q in range(P[0][row], P[0][row + 1]):
                j = indices[np.uint64(used)] = P[1][q]
                outer_sums[j] += factor * P[2][q]
                used += not outer_seen[j]
                outer_seen[j] = True
        for k in range(start, used):
            j = indices[k]
            values[k], outer_sums[j], outer_seen[j] = outer_sums[j], 0.0, False
        lengths[i] = used - start
    return hi, used
