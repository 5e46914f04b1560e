"""Products with |A|, the matrix of the magnitudes of A's entries, without forming it.

Across ranks they leave out the entries that couple one rank to another.
"""

from typing import Any

import numpy as np

from sparsenleq.core.jit import kernel, unrolled
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector
from sparsenleq.linear.matrices import Dense, Diagonals, Matrix, multiply_diagonals

_BLOCK = 1024


def row_sums(A: Matrix, v: Vector, out: Vector) -> Vector:
    """out = |A| |v|."""
    if isinstance(A, Dense):
        return np.dot(np.abs(A.array), np.abs(v), out=out)
    if isinstance(A, Diagonals):
        offsets = unrolled(A.offsets, v.size)
        split(multiply_diagonals, v.size, A.data, offsets, v, out, True, cost=len(A.data))
    else:
        S = A.tocsr()
        split(_sparse_sums, v.size, S.indptr, S.indices, S.data, v, out, cost=S.nnz // v.size + 1)
    return out


def column_maxima(A: Matrix, weights: Vector, out: Vector) -> Vector:
    """out_j = max_i weights_i |A_ij|, for finite weights that are not negative."""
    if isinstance(A, Dense):
        return np.max(np.abs(A.array) * weights[:, np.newaxis], axis=0, out=out)
    if isinstance(A, Diagonals):
        split(_diagonal_maxima, out.size, A.data, A.offsets, weights, out, cost=len(A.data))
    else:
        S = A.tocsr()
        _sparse_maxima(S.indptr, S.indices, S.data, weights, out)
    return out


@kernel
def _diagonal_maxima(lo: int, hi: int, data: Vector, offsets: Any, w: Vector, out: Vector) -> None:
    for start in range(lo, hi, _BLOCK):
        stop = min(start + _BLOCK, hi)
        for column in range(np.uint64(start), np.uint64(stop)):
            out[column] = 0.0
        for k in range(len(data)):
            offset = offsets[k]
            first = max(start, offset)
            for q in range(min(stop, w.size + offset) - first):
                i, j = np.uint64(first + q - offset), np.uint64(first + q)
                value = abs(data[k, i]) * w[i]
                out[j] = value if value > out[j] else out[j]


@kernel
def _sparse_sums(
    lo: int, hi: int, indptr: Any, indices: Any, values: Vector, v: Vector, out: Vector
) -> None:
    for i in range(lo, hi):
        total = 0.0
        for p in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            total += abs(values[p] * v[np.uint64(indices[p])])
        out[i] = total


@kernel
def _sparse_maxima(indptr: Any, indices: Any, values: Vector, w: Vector, out: Vector) -> None:
    out[:] = 0.0
    for i in range(w.size):
        for p in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            j = np.uint64(indices[p])
            out[j] = max(out[j], abs(values[p]) * w[i])
