"""LU with the pivots on the diagonal, for factors that are too sparse for SuperLU's blocks to pay.

L and U' then have the pattern of the Cholesky factor of A + A', whose column counts the ordering
has found. So nothing is searched or grown, and one list of indices serves both. Step i solves for
row i of L and column i of U together, along the paths of the elimination tree that lead up to i:
Liu, "The role of elimination trees in sparse factorization" (1990).
"""

import numpy as np
from numpy.linalg import LinAlgError
from scipy.sparse import csc_array, csr_array

from sparsenleq.core.jit import kernel
from sparsenleq.core.vectors import Vector
from sparsenleq.linear.csr import Indices, Rows, arrays


class StaticLU:
    """The factors of one matrix, given by rows and by columns. ``counts`` are those of L.

    Raises `LinAlgError` if a pivot is zero, or less than ``threshold`` times an entry below it.
    """

    def __init__(
        self, by_rows: csr_array, by_columns: csc_array, counts: Vector, threshold: float
    ) -> None:
        starts = np.zeros(counts.size + 1, np.uint32)
        starts[1:] = np.cumsum(counts)
        indices, (L, U) = np.empty(starts[-1], np.uint32), np.empty((2, starts[-1]))
        self._factors = starts, indices, L, U, np.empty(counts.size)
        if not _factorise(arrays(by_rows), arrays(by_columns), threshold, *self._factors):
            raise LinAlgError("a pivot has cancelled")

    def solve(self, b: Vector) -> Vector:
        _substitute(x := b.copy(), *self._factors)
        return x


@kernel
def _factorise(
    by_rows: Rows,
    by_columns: Rows,
    threshold: float,
    starts: Indices,
    indices: Indices,
    L: Vector,
    U: Vector,
    reciprocals: Vector,
) -> bool:
    n = reciprocals.size
    work, links = np.empty((n, 2)), np.empty((4, n), np.uint32)  # row i and column i
    parent, visited, path, ends = links[0], links[1], links[2], links[3]
    for i in range(n):
        work[i, 0] = work[i, 1] = 0.0
        parent[i], visited[i], ends[i], top = i, i, starts[i], n
        for side in range(2):
            first, others, values = by_columns if side else by_rows
            for k in range(first[i], first[i + 1]):
                j, length = others[k], 0
                if j <= i:
                    work[j, side] += values[k]
                    while visited[j] != i:
                        visited[j], path[length], length = i, j, length + 1
                        if parent[j] == j:
                            parent[j] = i
                        j = parent[j]
                    for q in range(length - 1, -1, -1):  # descendants come before their ancestors
                        top -= 1
                        path[top] = path[q]
        pivot = work[i, 0]
        for q in range(top, n):
            j = path[q]
            lower, upper = work[j, 0] * reciprocals[j], work[j, 1]
            if not threshold * abs(lower) <= 1:
                return False
            for k in range(starts[j], ends[j]):
                work[indices[k], 0] -= lower * U[k]
                work[indices[k], 1] -= upper * L[k]
            indices[ends[j]], L[ends[j]], U[ends[j]] = i, lower, upper
            pivot -= lower * upper
            work[j, 0] = work[j, 1] = 0.0
            ends[j] += 1
        if not 0 < abs(pivot) < np.inf:
            return False
        work[i, 0] = work[i, 1] = 0.0
        reciprocals[i] = 1 / pivot
    return True


@kernel
def _substitute(
    x: Vector, starts: Indices, indices: Indices, L: Vector, U: Vector, reciprocals: Vector
) -> None:
    for j in range(x.size):
        value = x[j]
        for k in range(starts[j], starts[j + 1]):
            x[indices[k]] -= L[k] * value
    for j in range(x.size - 1, -1, -1):
        value = x[j]
        for k in range(starts[j], starts[j + 1]):
            value -= U[k] * x[indices[k]]
        x[j] = value * reciprocals[j]
