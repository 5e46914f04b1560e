"""CSR matrices as kernels see them, and their threaded product with a vector."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector

Indices: TypeAlias = NDArray[Any]
Rows: TypeAlias = tuple[Indices, Indices, NDArray[Any]]
"""A CSR matrix as kernels take it: where the rows start, the columns, and the values."""


def multiply(matrix: csr_array, v: Vector, out: Vector) -> None:
    """out = matrix @ v, where ``out`` is not v."""
    rows, columns = matrix.shape
    if v.shape != (columns,) or out.shape != (rows,):
        raise ValueError(f"cannot multiply shapes {matrix.shape} and {v.shape} into {out.shape}")
    starts, indices = unsigned(matrix.indptr), unsigned(matrix.indices)
    split(_multiply, rows, starts, indices, matrix.data, v, out, cost=row_cost(matrix))


def assemble(lengths: Indices, indices: Indices, values: Vector, columns: int) -> csr_array:
    """The matrix whose rows have these lengths, on the given 32-bit indices and values."""
    starts = np.zeros(len(lengths) + 1, np.int32)
    np.cumsum(lengths, out=starts[1:], dtype=np.int32)
    return csr_array((values, indices.view(np.int32), starts), shape=(len(lengths), columns))


def scaled(A: csr_array, rows: Vector, columns: Vector) -> csr_array:
    """diag(rows) A diag(columns), on the indices of A."""
    data = np.repeat(rows, np.diff(A.indptr)) * A.data * columns[A.indices]
    return csr_array((data, A.indices, A.indptr), A.shape)


def ones(A: csr_array) -> csr_array:
    """A matrix of ones, on the indices of A."""
    return csr_array((np.ones(A.indices.size), A.indices, A.indptr), A.shape)


def arrays(matrix: csr_array) -> Rows:
    return unsigned(matrix.indptr), unsigned(matrix.indices), matrix.data


def unsigned(indices: Indices) -> Indices:
    """A view of the indices that spares a kernel numba's test for a negative one."""
    return indices.view(np.uint32 if indices.itemsize == 4 else np.uint64)


def row_cost(matrix: csr_array) -> int:
    """The work for one row of a product, as `threads.split` counts it."""
    return 1 + int(matrix.indptr[-1]) // max(matrix.shape[0], 1)


@kernel
def _multiply(
    lo: int, hi: int, starts: Indices, indices: Indices, data: Vector, v: Vector, out: Vector
) -> None:
    starts, out = starts[lo : hi + 1], out[lo:hi]
    for i in range(out.size):
        total = 0.0
        for k in range(starts[i], starts[i + 1]):
            total += data[k] * v[indices[k]]
        out[i] = total


@kernel
def entry(A: Rows, i: int, j: int) -> float:
    """a_ij, where row i is sorted."""
    starts, columns, values = A
    lo, hi = np.int64(starts[i]), np.int64(starts[i + 1])
    while hi - lo > 1:
        middle = (lo + hi) >> 1
        lo, hi = (middle, hi) if columns[middle] <= j else (lo, middle)
    return values[lo] if lo < hi and columns[lo] == j else 0.0
