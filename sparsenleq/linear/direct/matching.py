"""The permutation with the largest product on the diagonal, and the scaling that comes with it.

Olschowka and Neumaier, "A new pivoting strategy for Gaussian elimination" (1996); Duff and Koster,
"On algorithms for permuting large entries to the diagonal of a sparse matrix" (2001).

With the costs c_ij = -floor(log2 |a_ij|), this is an assignment problem, whose solution does not
depend on the units of rows or unknowns. Its dual variables satisfy u_i + v_j <= c_ij, with equality
on the matched entries. So scaling by 2^u and 2^v makes those about 1, and no other entry larger.
SciPy solves assignment problems too, but does not return the duals.
"""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError
from scipy.sparse import csr_array

from sparsenleq.core.jit import kernel
from sparsenleq.linear.csr import Indices, Rows

_FAR = 1 << 40  # beyond any sum of exponents
_MARGIN = 8  # bits; a pivot that leads its rivals by this much needs no more help
_BALANCING_SWEEPS = 4  # each halves the imbalance between a row and its column


class Matching(NamedTuple):
    columns: Indices  # the one matched to each row
    exponents: Indices  # v


def match(A: csr_array) -> Matching:
    """Raises `LinAlgError` if every permutation leaves a zero on the diagonal."""
    if not np.isfinite(A.data).all():
        raise LinAlgError("the matrix has entries that are not finite")
    n, present = A.shape[0], A.data != 0
    starts = np.r_[0, np.cumsum(present)][A.indptr]
    costs = starts, A.indices[present].astype(np.int64), -np.frexp(A.data[present])[1]
    u, v = np.full((2, n), _FAR)
    column_of, row_of = np.full((2, n), -1)
    _match_greedily(costs, u, v, column_of, row_of)
    if max(u.max(), v.max()) == _FAR or not _augment(costs, u, v, column_of, row_of):
        raise LinAlgError("the matrix is structurally singular")
    for _ in range(_BALANCING_SWEEPS):
        _balance(costs, u, v, column_of)
    return Matching(column_of, v)


@kernel
def _match_greedily(C: Rows, u: Indices, v: Indices, column_of: Indices, row_of: Indices) -> None:
    """Start from the scaling by rows and then by columns, and match the diagonal first."""
    starts, columns, costs = C
    for i in range(u.size):
        for k in range(starts[i], starts[i + 1]):
            u[i] = min(u[i], costs[k])
        for k in range(starts[i], starts[i + 1]):
            v[columns[k]] = min(v[columns[k]], costs[k] - u[i])
    for anywhere in range(2):
        for i in range(u.size):
            for k in range(starts[i], starts[i + 1]):
                j = columns[k]
                is_free = column_of[i] < 0 and row_of[j] < 0
                if is_free and (anywhere or j == i) and costs[k] == u[i] + v[j]:
                    column_of[i], row_of[j] = j, i


@kernel
def _augment(C: Rows, u: Indices, v: Indices, column_of: Indices, row_of: Indices) -> bool:
    """Match each remaining row along a shortest alternating path, found by Dijkstra's method."""
    starts, columns, costs = C
    n = u.size
    distance, reached_from = np.full(n, _FAR), np.empty(n, np.int64)
    touched = np.empty(n, np.int64)
    for root in range(n):
        if column_of[root] >= 0:
            continue
        heap = [(0, 0, 0)][:0]  # of equal distances the oldest goes first, so paths stay short
        i, length, shortest, end, count, age = root, 0, _FAR, -1, 0, 0
        while i >= 0:
            for k in range(starts[i], starts[i + 1]):
                j = columns[k]
                d = length + costs[k] - u[i] - v[j]
                if d < min(distance[j], shortest):
                    if distance[j] == _FAR:
                        touched[count] = j
                        count += 1
                    distance[j], reached_from[j] = d, i
                    if row_of[j] < 0:
                        shortest, end = d, j
                    else:
                        age += 1
                        heapq.heappush(heap, (d, age, j))
            i = -1
            while i < 0 and len(heap) and heap[0][0] < shortest:
                length, _, j = heapq.heappop(heap)
                i = row_of[j] if length == distance[j] else -1
        if end < 0:
            return False
        u[root] += shortest
        for j in touched[:count]:
            if distance[j] < shortest and row_of[j] >= 0:
                v[j] -= shortest - distance[j]
                u[row_of[j]] += shortest - distance[j]
            distance[j] = _FAR
        while end >= 0:
            i = reached_from[end]
            row_of[end] = i
            end, column_of[i] = column_of[i], end
    return True


@kernel
def _balance(C: Rows, u: Indices, v: Indices, column_of: Indices) -> None:
    """Spend the freedom left in the duals on making each pivot lead in its row and its column.

    Otherwise a negligible entry may be scaled up until it ties with the pivot.
    """
    starts, columns, costs = C
    in_row, in_column = np.full(u.size, _MARGIN), np.full(u.size, _MARGIN)
    for i in range(u.size):
        for k in range(starts[i], starts[i + 1]):
            j = columns[k]
            if j != column_of[i]:
                slack = costs[k] - u[i] - v[j]
                in_row[i], in_column[j] = min(in_row[i], slack), min(in_column[j], slack)
    for i in range(u.size):
        shift = int((in_row[i] - in_column[column_of[i]]) / 2)
        u[i] += shift
        v[column_of[i]] -= shift
